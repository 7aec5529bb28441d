// How far earlier predictions were from the broadcast, beside the accuracy that they stated.

import { h, svg } from "../dom.js";
import { duration, metres } from "../format.js";

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const percent = (share) => `${(share * 100).toFixed(1)}%`;
const [FIRST_ROW, ROWS_HEIGHT] = [8, 130];

/** `checks` has a satellite, age_h, error_m and stated_m for each column. */
export function errorPlot(checks) {
  // A manoeuvre is kilometres off and would flatten the rest, so its bar is cut at the top.
  const usual = checks.map((one) => Math.min(one.error_m, 2 * one.stated_m));
  const most = Math.max(...usual, ...checks.map((one) => one.stated_m));
  const step = [0.5, 1, 2, 5, 10, 20, 50, 100].find((size) => most <= 4 * size) ?? most / 4;
  const lines = Array.from({ length: Math.ceil(most / step) + 1 }, (_, at) => at * step);
  const top = lines.at(-1);
  const y = (value) => FIRST_ROW + ROWS_HEIGHT * (1 - Math.min(value, top) / top);
  const x = (at) => percent(at / checks.length);

  const column = ({ satellite, error_m: error, stated_m: stated }, at) =>
    svg(
      "g",
      { role: "img" },
      svg("title", `${satellite}: ${metres(error)} off, and it stated ${metres(stated)}`),
      svg(`rect.${error > stated ? "withheld" : "predicted"}`, {
        x: x(at + 0.2),
        width: x(0.6),
        y: y(error),
        height: y(0) - y(error),
      }),
      svg("line.stated", { x1: x(at + 0.08), x2: x(at + 0.92), y1: y(stated), y2: y(stated) }),
      svg("text", { x: x(at + 0.5), y: y(0) + 15 }, satellite.slice(1)),
    );

  const errors = checks.map((one) => one.error_m);
  const worst = checks[errors.indexOf(Math.max(...errors))];
  const age = duration(median(checks.map((one) => one.age_h)) * 3600);
  const key = { predicted: "Range error", stated: "Stated accuracy", withheld: "Worse than stated" };
  return h(
    "figure.errors",
    h(
      "p",
      `At an age of ${age}, the median error was ${metres(median(errors))}. `,
      `The worst was ${worst.satellite}, with ${metres(worst.error_m)}.`,
    ),
    svg(
      "svg",
      { height: y(0) + 20, role: "group", "aria-label": "Range error of each satellite" },
      lines.map((value) => [
        svg("line.tick", { x2: "100%", y1: y(value), y2: y(value) }),
        svg("text.scale", { x: -6, y: y(value) + 4 }, `${+value.toFixed(1)} m`),
      ]),
      checks.map(column),
    ),
    h(
      "figcaption.legend",
      Object.entries(key).map(([kind, title]) => h("span", h(`i.${kind}`), title)),
    ),
  );
}
