// Whether the fleet is getting good aiding, in one line, and if not, why.

import { counted, GNSS, number } from "./format.js";

// In a smaller fleet, a few receivers indoors would be the majority.
const FLEET_TO_JUDGE = 5;

const listed = (names) => new Intl.ListFormat("en-GB").format(names);

export const isFailing = (feed) => feed.failures > 0 || feed.runs[0]?.ok === false;

/** `feeds` and `fleet` are null while the database cannot be read. */
export function verdict(status, feeds, fleet) {
  const reasons = [...status.problems, ...status.warnings];
  const failing = (feeds ?? []).filter(isFailing).map((feed) => feed.name);
  if (failing.length === 1) reasons.push(`The feed ${failing[0]} is failing.`);
  else if (failing.length) reasons.push(`The feeds ${listed(failing)} are failing.`);
  if (!status.clock_ok)
    return { tone: "bad", title: "No aiding is sent: the clock looks wrong", reasons };
  if (!status.ready)
    return { tone: "bad", title: "Receivers are not getting enough orbits for a fix", reasons };

  if (fleet && fleet.known >= FLEET_TO_JUDGE && !fleet.online) {
    reasons.push(`None of the ${number(fleet.known)} known receivers is online.`);
  }
  if (fleet && fleet.online >= FLEET_TO_JUDGE && fleet.with_fix < fleet.online / 2) {
    reasons.push(
      `Only ${number(fleet.with_fix)} of the ${number(fleet.online)} receivers online have a fix.`,
    );
  }
  const served = Object.entries(status.gnss).filter(([, held]) => held.ephemerides);
  const sum = (key) => served.reduce((total, [, held]) => total + held[key], 0);
  const [total, predicted] = [sum("ephemerides"), sum("predicted")];
  if (predicted > total / 2) return { tone: "warn", title: "Aiding runs on predictions", reasons };
  if (reasons.length)
    return { tone: "warn", title: "Aiding works, but something needs attention", reasons };

  const names = listed(served.map(([gnss]) => GNSS[gnss]));
  const share = predicted ? `, ${number(predicted)} of them predicted` : "";
  const title =
    status.links || fleet?.online
      ? "Receivers are getting good aiding"
      : "Good aiding is ready for receivers";
  return {
    tone: "good",
    title,
    reasons: [
      `Serving ${counted(total, "current ephemeris", "current ephemerides")} of ${names}${share}.`,
    ],
  };
}
