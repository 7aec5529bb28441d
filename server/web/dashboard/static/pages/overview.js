import { link } from "../address.js";
import { get, getStatus, nullIf, send } from "../api.js";
import { h, show } from "../dom.js";
import { counted, dateAndTime, duration, GNSS, number } from "../format.js";
import { attempt, outcome } from "../forms.js";
import { badge, card, command, empty, facts, meter, moment, muted, none, table } from "../parts.js";
import { isFailing, verdict } from "../verdict.js";

const MADE_HERE = "made here, experimental";

function banner(status, feeds, fleet) {
  const { tone, title, reasons } = verdict(status, feeds, fleet);
  return h(
    `section.verdict.${tone}`,
    h("span.sign", { "aria-hidden": "true" }, tone === "good" ? "✓" : "!"),
    h(
      "div",
      h("h1", title),
      reasons.map((reason) => h("p", reason)),
    ),
  );
}

function tile(title, href, value, about, tone, share) {
  return h(
    "a.card.tile",
    { href },
    h("h2", title),
    h("strong", value),
    muted(about),
    meter(about, [[tone, share || 0]]),
  );
}

function tiles(status, fleet, troubled) {
  const served = status.satellites.filter((one) => one.valid_until).length;
  const known = status.satellites.length;
  const predicted = status.satellites.filter((one) => one.predicted).length;
  const { alp } = status;
  const life =
    alp && alp.remaining_s / ((Date.parse(alp.valid_until) - Date.parse(alp.valid_from)) / 1000);
  return [
    fleet && [
      tile(
        "Receivers online",
        link("receivers", { state: "online" }),
        number(fleet.online),
        fleet.known
          ? `of ${number(fleet.known)} known${troubled ? `; ${counted(troubled, "needs", "need")} attention` : ""}`
          : "See how to connect one",
        "busy",
        fleet.online / fleet.known,
      ),
      tile(
        "With a fix",
        link("receivers", { state: fleet.with_fix < fleet.online ? "searching" : "fix" }),
        number(fleet.with_fix),
        fleet.online ? `${number(fleet.online - fleet.with_fix)} without one` : "None is online",
        "good",
        fleet.with_fix / fleet.online,
      ),
    ],
    tile(
      "Satellites served",
      link("satellites"),
      number(served),
      known
        ? `of ${number(known)} known${predicted ? `; ${number(predicted)} predicted` : ""}`
        : "None is known",
      status.ready ? (predicted > served / 2 ? "warn" : "good") : "bad",
      served / known,
    ),
    alp
      ? tile(
          "AlmanacPlus left",
          link("rollouts"),
          duration(alp.remaining_s),
          `of a ${alp.days}-day file${alp.made_here ? `, ${MADE_HERE}` : ""}`,
          life > 0.15 ? "good" : "warn",
          life,
        )
      : tile("AlmanacPlus left", link("rollouts"), "No file", "Optional: upload one", "idle", 0),
  ];
}

function lastResult(feed) {
  const [run] = feed.runs;
  if (!run) return badge("idle", "Not run yet");
  const detail = h("p.detail", run.detail);
  if (isFailing(feed))
    return [badge("bad", feed.failures > 1 ? `Failed ${feed.failures} times` : "Failed"), detail];
  const news = run.new ? counted(run.new, "new record") : "Nothing new";
  return h("details", h("summary", badge("good", "OK"), ` ${news}`), detail);
}

function feedTable(feeds, run) {
  if (!feeds)
    return empty(
      "The feeds cannot be read",
      "They are kept in the database, which does not answer.",
    );
  if (!feeds.length) {
    return empty(
      "No feed is configured",
      "Add one to the settings, or import orbits by hand:",
      command("firstfix import FILE"),
    );
  }
  if (feeds.every((feed) => !feed.next_run && !feed.runs.length)) {
    return empty(
      "Fetching is off",
      "Start the server without --no-fetch, or import orbits by hand:",
      command("firstfix import FILE"),
    );
  }
  const button = ({ name }) =>
    h(
      "button",
      { type: "button", "aria-label": `Run now: ${name}`, onclick: () => run(name) },
      "Run now",
    );
  return table(
    feeds,
    {
      Feed: (feed) => h("strong", { title: feed.urls.join("\n") }, feed.name),
      "Last result": lastResult,
      "Last run": (feed) => moment(feed.runs[0]?.started),
      "Next run": (feed) => (feed.next_run ? moment(feed.next_run) : muted("Fetching is off")),
      "": (feed) => feed.next_run && feed.urls.length > 0 && button(feed),
    },
    (feed) => feed.name,
  );
}

function holdings({ gnss }) {
  const held = Object.entries(gnss).filter(([, has]) => has.ephemerides || has.almanacs);
  if (!held.length)
    return empty(
      "No orbits are served",
      "Each constellation appears here once it has a current ephemeris or almanac.",
    );
  const extras = {
    health: "health",
    utc: "UTC",
    ionosphere: "ionosphere",
    time_offset: "time offset",
  };
  return table(held, {
    Constellation: ([name]) => h("a", { href: link("satellites", { gnss: name }) }, GNSS[name]),
    Broadcast: ([, has]) => number(has.ephemerides - has.predicted),
    Predicted: ([, has]) => number(has.predicted),
    "Lasts with no feed": ([, has]) => (has.runway_s ? duration(has.runway_s) : none()),
    Almanacs: ([, has]) => number(has.almanacs),
    Parameters: ([, has]) =>
      Object.keys(extras)
        .filter((key) => has[key])
        .map((key) => extras[key])
        .join(", ") || none(),
  });
}

function predictions({ prediction, ano }) {
  const { satellites, made, max_age_h: hours } = prediction;
  const left = Object.keys(prediction.left_out).length;
  const reach = `up to ${duration(hours * 3600)} after a satellite's last real record`;
  return facts([
    [
      "Predictions",
      prediction.why_none ?? [
        h("a", { href: link("satellites") }, counted(satellites, "satellite")),
        left > 0 && `, with ${number(left)} left out`,
        ". Made ",
        moment(made),
        hours ? `, and served for ${reach}.` : ", for offline files only.",
      ],
    ],
    ano.satellites > 0 && [
      "MGA-ANO today",
      [
        `${counted(ano.satellites, "satellite")} `,
        ano.made_here > 0 && badge("warn", `${number(ano.made_here)} ${MADE_HERE}`),
      ],
    ],
  ]);
}

export function overview(_, refresh) {
  const [top, figures, feedList, served, foot] = [
    h("div", { role: "status" }),
    h("div.tiles"),
    h("div"),
    h("div.stack.tight"),
    h("p.foot"),
  ];
  const result = outcome();

  async function run(name) {
    await attempt(result, async () => {
      const { ok } = await send("POST", `v1/feeds/${encodeURIComponent(name)}/run`);
      return ok ? `The feed ${name} has run.` : null;
    });
    refresh();
  }

  // The status needs no database, and says so when that is away.
  const unlessAway = nullIf(503);

  async function load() {
    const [status, feeds, fleet, troubled] = await Promise.all([
      getStatus(),
      get("v1/feeds").then((reply) => reply.feeds, unlessAway),
      get("dashboard/fleet").catch(unlessAway),
      get("v1/receivers", { attention: true, limit: 1 }).then((reply) => reply.total, unlessAway),
    ]);
    show(top, banner(status, feeds, fleet));
    show(figures, tiles(status, fleet, troubled));
    show(feedList, feedTable(feeds, run));
    show(served, holdings(status), predictions(status));
    show(
      foot,
      `The server's time is ${dateAndTime(status.time)}. It holds ${counted(status.links, "gateway link")}.`,
    );
  }

  const content = [
    top,
    figures,
    card("Feeds", feedList, result),
    card("What is served", served),
    foot,
  ];
  return { title: "Overview", content, load, everyMs: 2000 };
}
