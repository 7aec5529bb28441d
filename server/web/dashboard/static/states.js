// How the states of receivers and rollouts are shown, the same on every page.

import { capital, number } from "./format.js";
import { badge, meter } from "./parts.js";

export const TARGET_TONES = {
  done: "good",
  skipped: "good",
  running: "busy",
  waiting: "idle",
  failed: "bad",
  cancelled: "warn",
};
const ROLLOUT_TONES = { running: "busy", done: "good", halted: "bad", cancelled: "idle" };

export function receiverBadge({ online, fix }) {
  if (!online) return badge("idle", "Offline");
  if (fix === null) return badge("busy", "Connected");
  return fix ? badge("good", "Has a fix") : badge("warn", "No fix");
}

export const simulatedBadge = ({ software }) =>
  software === "SIMULATED" && badge("plain", "simulated");
export const model = ({ generation }) => generation && `u-blox ${generation}`;
export const targetBadge = (state) => badge(TARGET_TONES[state], capital(state));

export function rolloutBadge({ state, counts }) {
  if (state === "done" && counts.failed) return badge("warn", "Done, with failures");
  return badge(ROLLOUT_TONES[state], capital(state));
}

export function rolloutMeter({ counts, total, progress }) {
  const flashed = counts.done + counts.skipped;
  const underWay = progress - (flashed + counts.failed + counts.cancelled) / total;
  const parts = [
    ["good", flashed / total],
    ["bad", counts.failed / total],
    ["busy", underWay],
  ];
  return meter(`${number(flashed)} of ${number(total)} have the file`, parts);
}
