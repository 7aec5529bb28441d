import { link } from "../address.js";
import { get, getStatus, nullIf, send } from "../api.js";
import { skyPlot } from "../charts/sky.js";
import { deliveryBadge, troubles } from "../delivery.js";
import { h, show } from "../dom.js";
import { capital, GNSS, number, place, seconds } from "../format.js";
import { attempt, confirm, outcome, select } from "../forms.js";
import { badge, card, empty, facts, moment, muted, notice, table } from "../parts.js";
import { model, receiverBadge, simulatedBadge } from "../states.js";

// From this generation on, receivers take MGA and have no use for an AlmanacPlus file.
const FIRST_WITH_MGA = 8;
const RESULTS = new Map([
  ["ack", ["good", "Accepted"]],
  ["nak", ["bad", "Rejected"]],
  ["pending", ["busy", "Pending"]],
]);
const STARTS = [
  ["hot", "Hot"],
  ["warm", "Warm"],
  ["cold", "Cold"],
];
const LOSSES = {
  hot: "keeps what it knows",
  warm: "forgets its ephemerides",
  cold: "forgets its orbits, time and position",
};

function flashState({ flash, online, generation }, served) {
  if (!flash) return "Not flashed by this server";
  if (flash.state === "downloading")
    return online ? badge("busy", "In a download") : badge("bad", "Download cut off");
  if (flash.state === "partial") return badge("warn", "Download given up");
  const { sha256 } = flash;
  if (generation >= FIRST_WITH_MGA) return `MGA-ANO, ${sha256.slice(0, 8)}`;
  if (sha256 !== served?.sha256) return `Another file, ${sha256.slice(0, 8)}`;
  return `The file served now${served.made_here ? ", made here and experimental" : ""}`;
}

function details(one, status) {
  const { position, fixed_position: fixed, counts, delivery } = one;
  return facts([
    ["Last heard", moment(one.last_seen)],
    [
      "Last aiding",
      delivery && [
        deliveryBadge(delivery),
        " ",
        muted(moment(delivery.time)),
        delivery.reason && h("div.why", capital(delivery.reason)),
      ],
    ],
    ["Time to first fix", one.ttff_s !== null && seconds(one.ttff_s)],
    ["Last position", position && [place(position), " ", muted(moment(position.time))]],
    ["Fixed position", fixed && [place(fixed), fixed.withheld ? " (withheld: new token)" : ""]],
    ["Model", model(one)],
    ["Software", one.software],
    ["Hardware", one.hardware],
    ["Constellations", one.gnss?.map((gnss) => GNSS[gnss]).join(", ")],
    [
      "Antenna",
      ["short", "open"].includes(one.antenna) ? badge("bad", capital(one.antenna)) : one.antenna,
    ],
    ["Datum", one.datum],
    ["Address", one.address],
    ["Aiding rounds", number(counts.pushes ?? 0)],
    [
      "MGA messages",
      (counts.mga_accepted || counts.mga_rejected) &&
        `${number(counts.mga_accepted ?? 0)} accepted, ${number(counts.mga_rejected ?? 0)} rejected`,
    ],
    ["ALPSRV replies", counts.alpsrv_replies && number(counts.alpsrv_replies)],
    (one.flash || one.generation < FIRST_WITH_MGA) && ["In its flash", flashState(one, status.alp)],
  ]);
}

function eventList({ events }) {
  if (!events.length)
    return empty("Nothing has happened yet", "Connections, aiding and fixes appear here.");
  // A bare "Aided" does not say whether that was confirmed.
  const item = ({ time, text, delivery }) =>
    h(
      "li",
      muted(moment(time)),
      h("span", text, text === "Aided" && delivery && [" ", deliveryBadge({ state: delivery })]),
    );
  return h("ol.events", events.toReversed().map(item));
}

function profileTable({ profile }) {
  if (!profile.length)
    return empty(
      "No profile applies to it",
      "A profile in the settings gives receivers their datum, platform and messages.",
    );
  const result = (text) =>
    RESULTS.has(text) ? badge(...RESULTS.get(text)) : h("span.why", capital(text));
  return table(profile, {
    Setting: (row) => h("code", row.setting),
    Result: (row) => result(row.result),
  });
}

async function skyOf(one) {
  const where = one.fixed_position ?? one.position;
  if (!where)
    return empty(
      "Its position is not known",
      "The sky appears after its first fix, or once it is given a fixed position.",
    );
  const { satellites } = await get("dashboard/sky", {
    lat: where.lat.toFixed(5),
    lon: where.lon.toFixed(5),
  });
  const tracked = one.gnss ?? ["gps"];
  return skyPlot(
    satellites.filter(({ gnss }) => tracked.includes(gnss)),
    tracked,
  );
}

export function receiver({ id = "" }, refresh) {
  const path = `v1/receivers/${encodeURIComponent(id)}`;
  const [state, about, events, sky, profile, hint] = [
    h("span.badges"),
    h("div"),
    h("div"),
    h("div"),
    h("div"),
    h("span.muted"),
  ];
  const [result, wrong] = [outcome(), h("div.outcome")];
  const kind = select(STARTS, "hot");
  kind.ariaLabel = "Kind of restart";

  async function order(body) {
    await attempt(
      result,
      async () => `${capital((await send("POST", `${path}/commands`, body)).detail)}.`,
    );
    refresh();
  }

  async function askRestart() {
    const consequence = `In a ${kind.value} start it ${LOSSES[kind.value]}, and has no fix for a while.`;
    if (await confirm(`Restart ${id}?`, consequence, "Restart"))
      order({ action: "restart", kind: kind.value });
  }

  async function askFlash() {
    if (
      !(await confirm(
        `Flash ${id}?`,
        "It stops navigating while the AlmanacPlus file is written. If it has that file, it is left alone.",
        "Flash",
      ))
    )
      return;
    attempt(result, async () => {
      const rollout = await send("POST", "v1/rollouts", { receivers: [id] });
      location.hash = link("rollout", { id: rollout.id });
    });
  }

  const button = (name, text, onclick) =>
    h(name, { type: "button", disabled: true, onclick }, text);
  const aid = button("button.primary", "Aid now", () => order({ action: "aid" }));
  const [restart, flash] = [
    button("button", "Restart", askRestart),
    button("button", "Flash", askFlash),
  ];
  const body = h(
    "div.stack",
    wrong,
    h("div", h("div.actions", aid, h("span.joined", kind, restart), flash, hint), result),
    h(
      "div.columns",
      h("div.stack", card("Details", about), card("Recent events", events)),
      h("div.stack", card("Its sky", sky), card("Profile", profile)),
    ),
  );
  const unknown = empty(
    "There is no such receiver",
    "It is listed once it has connected with this id.",
  );
  body.hidden = unknown.hidden = true;

  async function load() {
    // Dots alone are no id, and in a path would lead to another route.
    const [one, status] = await Promise.all([
      /[^.]/.test(id) ? get(path).catch(nullIf(404)) : null,
      getStatus(),
    ]);
    [body.hidden, unknown.hidden] = [!one, Boolean(one)];
    show(state, one && [receiverBadge(one), simulatedBadge(one)]);
    if (!one) return;
    const takesAlp = one.generation < FIRST_WITH_MGA;
    aid.disabled = restart.disabled = kind.disabled = !one.online;
    flash.disabled = !status.alp || !takesAlp;
    show(
      hint,
      !one.online && "It must be online to be aided or restarted. ",
      takesAlp
        ? !status.alp && "There is no AlmanacPlus file to flash."
        : "This model takes no AlmanacPlus file. Flash MGA-ANO from the Rollouts page.",
    );
    show(
      wrong,
      troubles(one).map(({ cause, advice }) =>
        notice(one.online ? "bad" : "idle", h("strong", `${cause}.`), ` ${advice}.`),
      ),
    );
    show(about, details(one, status));
    show(events, eventList(one));
    show(profile, profileTable(one));
    show(sky, await skyOf(one));
  }

  const head = h(
    "div.heading",
    h("a.back", { href: link("receivers") }, "Receivers"),
    h("div.titled", h("h1", h("bdi", id || "Receiver")), state),
  );
  return { title: id || "Receiver", content: [head, unknown, body], load, everyMs: 1000 };
}
