// A row for each satellite, with the times for which it has an ephemeris.

import { h, svg } from "../dom.js";
import { timeOfDay } from "../format.js";

const TICK_S = 2 * 3600;
const KEY = {
  served: "Served now",
  valid: "Valid",
  predicted: "Predicted, served now",
  reserve: "Predicted, in reserve",
  unhealthy: "Unhealthy",
  withheld: "Withheld",
};

/** Spans are in seconds from `time`. */
export function timeline({ time, span: [first, last] }, satellites) {
  const nowS = Date.parse(time) / 1000;
  const percent = (seconds) => `${((seconds * 100) / (last - first)).toFixed(2)}%`;
  const x = (seconds) => percent(seconds - first);
  const clock = (seconds) => timeOfDay(new Date((nowS + seconds) * 1000).toISOString());
  const rule = (kind, seconds) =>
    svg(`line.${kind}`, { x1: x(seconds), x2: x(seconds), y2: "100%" });
  const ticks = [];
  for (let at = Math.ceil((nowS + first) / TICK_S) * TICK_S - nowS; at <= last; at += TICK_S)
    ticks.push(at);

  function bar(kind, [start, end], reason) {
    // A withheld record lies over sound ones, which must still show.
    const shape = kind === "withheld" ? { y: 12, height: 6 } : { y: 4, height: 12 };
    const about = `${KEY[kind]}, ${clock(start)} to ${clock(end)} UTC${reason ? `: ${reason}` : ""}`;
    return svg(
      `rect.${kind}`,
      { x: x(start), width: percent(end - start), rx: 2, ...shape },
      svg("title", about),
    );
  }

  function row(one) {
    const bars = [
      one.valid.map((span) => bar("valid", span)),
      one.unhealthy.map((span) => bar("unhealthy", span)),
      one.reserve && bar("reserve", one.reserve),
      one.served && bar(one.predicted ? "predicted" : "served", one.served, one.source),
      one.withheld.map(({ span, reason }) => bar("withheld", span, reason)),
    ];
    return h(
      "li",
      h("span.name", one.satellite),
      svg(
        "svg",
        { "aria-hidden": "true" },
        ticks.map((at) => rule("tick", at)),
        bars,
        rule("now", 0),
      ),
      one.served
        ? h("span.muted", one.predicted ? "predicted" : `to ${timeOfDay(one.served_until)}`)
        : h("span.why", { title: one.reason }, one.reason.split(":")[0]),
    );
  }

  const labels = ticks.map((at) =>
    svg("text", { x: x(at), y: 28 }, clock(at).slice(0, 2), svg("tspan", ":00")),
  );
  return h(
    "figure.timeline",
    h(
      "figcaption.legend",
      Object.entries(KEY).map(([kind, title]) => h("span", h(`i.${kind}`), title)),
    ),
    h(
      "div.axis",
      { "aria-hidden": "true" },
      h("span", "UTC"),
      svg("svg", labels, svg("text.now", { x: x(0), y: 12 }, "now")),
    ),
    h("ul", satellites.map(row)),
  );
}
