import { link } from "../address.js";
import { get, getStatus, send } from "../api.js";
import { h, show } from "../dom.js";
import { bytes, capital, counted, dateAndTime, duration, number } from "../format.js";
import { attempt, confirm, dropZone, field, form, input, outcome, select, tick } from "../forms.js";
import { badge, card, empty, facts, heading, moment, muted, notice, table } from "../parts.js";
import { rolloutBadge, rolloutMeter } from "../states.js";

const MADE_HERE = "made here, experimental";

const COLUMNS = {
  Rollout: (one) => [
    h("a", { href: link("rollout", { id: one.id }) }, `Rollout ${one.id}`),
    one.automatic && muted(" automatic"),
    one.file.format === "ano" && muted(" MGA-ANO"),
    one.file.made_here && muted(` ${MADE_HERE}`),
  ],
  State: rolloutBadge,
  Progress: (one) => [
    rolloutMeter(one),
    muted(`${number(one.counts.done + one.counts.skipped)} of ${number(one.total)}`),
  ],
  Started: (one) => moment(one.created),
};

function servedFile({ served }) {
  if (!served)
    return empty(
      "No valid file is stored",
      "Upload one, or let a feed fetch it. With make_offline = true, Firstfix makes its own, which are experimental.",
    );
  return facts([
    ["Life left", h("strong", duration(served.remaining_s))],
    ["Valid until", dateAndTime(served.valid_until)],
    [
      "File",
      `${counted(served.days, "day")}, ${counted(served.satellites, "satellite")}, ${bytes(served.bytes)}`,
    ],
    ["SHA-256", h("code", { title: served.sha256 }, served.sha256.slice(0, 16))],
    ["Source", served.source],
    ["Origin", served.made_here ? badge("warn", capital(MADE_HERE)) : "Relayed"],
  ]);
}

function starter() {
  const who = select([
    ["named", "Those named below"],
    ["all", "All known receivers"],
  ]);
  const ids = h("textarea", {
    rows: 2,
    required: true,
    spellcheck: "false",
    autocapitalize: "off",
    placeholder: "truck-17 truck-18",
  });
  const named = field("Ids, with spaces, commas or lines between", ids);
  const file = h("select");
  const concurrency = input({ type: "number", min: 1, max: 10_000, value: 50, required: true });
  const format = select([
    ["alp", "AlmanacPlus, for u-blox 5 to 7"],
    ["ano", "MGA-ANO, for M8 and later"],
  ]);
  const [force, experimental] = [0, 1].map(() => h("input", { type: "checkbox" }));
  const [button, lack, result] = [
    h("button.primary", { disabled: true }, "Start rollout"),
    h("div"),
    outcome(),
  ];
  who.onchange = () => (named.hidden = ids.disabled = who.value === "all");
  let [known, shelf] = [0, { files: [] }];
  format.onchange = offer;

  async function submit() {
    const names = who.value === "all" ? null : [...new Set(ids.value.split(/[\s,]+/).filter(Boolean))];
    if (names?.length === 0) return show(result, notice("bad", "Name at least one receiver."));
    const consequence = [
      format.value === "alp" ? "Each stops navigating while it is flashed," : "They are flashed",
      `up to ${number(+concurrency.value)} at a time.`,
      "Those that are offline are flashed when they connect.",
      experimental.checked
        ? "No real receiver has been given a file made here, so one is tried first."
        : "",
    ].join(" ");
    const question = names
      ? `Flash ${counted(names.length, "receiver")}?`
      : `Flash those of the ${number(known)} known that take the file?`;
    if (!(await confirm(question, consequence, "Flash"))) return;
    attempt(result, async () => {
      const plan = {
        receivers: names ?? "all",
        days: +file.value || null,
        concurrency: +concurrency.value,
        force: force.checked,
        format: format.value,
        experimental: experimental.checked,
      };
      location.hash = link("rollout", { id: (await send("POST", "v1/rollouts", plan)).id });
    });
  }

  function update(stored, fleet) {
    [known, shelf] = [fleet.known, stored];
    offer();
  }

  function offer() {
    const { served, files } = shelf;
    const ano = format.value === "ano";
    button.disabled = !ano && !served;
    show(
      lack,
      button.disabled && notice("idle", "A rollout needs an AlmanacPlus file. Upload one first."),
    );
    const valid = files.filter((one) => one.remaining_s && one.days !== served?.days);
    const others = new Set(ano ? [1, 3, 7] : valid.map((one) => one.days));
    show(
      file,
      h("option", { value: "" }, ano ? "14-day" : "As served"),
      [...others].map((days) => h("option", { value: days, "data-key": days }, `${days}-day`)),
    );
  }

  const controls = form(
    submit,
    field("Receivers", who),
    named,
    field("Format", format),
    h("div.row", field("File", file), field("At a time", concurrency)),
    tick("Also flash those that have this file", force),
    tick("Allow a file made here, which is experimental", experimental),
    h("div.actions", button),
  );
  return { element: card("Start a rollout", lack, controls, result), update };
}

export function rollouts(_, refresh) {
  const [list, file, result] = [h("div"), h("div"), outcome()];
  const start = starter();

  async function upload(chosen) {
    await attempt(result, async () => {
      const { served, sha256 } = await send("POST", "v1/alp", chosen);
      return served?.sha256 === sha256
        ? `${chosen.name} is stored, and is the file served.`
        : `${chosen.name} is stored, but another file is preferred.`;
    });
    refresh();
  }

  async function load() {
    const [found, shelf, fleet] = await Promise.all([
      get("v1/rollouts", { limit: 20 }),
      get("v1/alp"),
      get("dashboard/fleet"),
      getStatus(),
    ]);
    const advice = "Start one to write offline orbits to receivers that have flash memory.";
    show(
      list,
      found.rollouts.length
        ? table(found.rollouts, COLUMNS, (one) => one.id)
        : empty("No rollout yet", advice),
    );
    show(file, servedFile(shelf));
    start.update(shelf, fleet);
  }

  const content = [
    heading(
      "Rollouts",
      "Write AlmanacPlus or MGA-ANO to receivers' flash, so that they start quickly with no link.",
    ),
    h(
      "div.columns",
      h("div.stack", card("Latest rollouts", list), start.element),
      card(
        "AlmanacPlus file",
        file,
        dropZone("Upload an ALP file", "Choose one, or drop it here", upload),
        result,
      ),
    ),
  ];
  return { title: "Rollouts", content, load, everyMs: 2000 };
}
