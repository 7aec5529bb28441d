// Receivers by their last time to first fix.

import { h, svg } from "../dom.js";
import { counted, number } from "../format.js";
import { empty } from "../parts.js";

export function histogram(bins) {
  const total = bins.reduce((sum, bin) => sum + bin.count, 0);
  if (!total)
    return empty(
      "No first fix has been timed",
      "A receiver is counted once it has gone from no fix to a fix while connected.",
    );
  const most = Math.max(...bins.map((bin) => bin.count));
  const range = (at) =>
    bins[at].up_to_s === null
      ? `over ${bins[at - 1].up_to_s}`
      : `${bins[at - 1]?.up_to_s ?? 0}–${bins[at].up_to_s}`;
  let below = 0;
  const median = bins.findIndex((bin) => (below += bin.count) >= total / 2);
  const row = ({ count }, at) =>
    h(
      "li",
      h("span.muted", `${range(at)} s`),
      svg(
        "svg",
        { "aria-hidden": "true" },
        svg("rect", { width: `${(count / most) * 100}%`, height: "100%", rx: 3 }),
      ),
      h(count ? "span" : "span.muted", number(count)),
    );
  return h(
    "figure.histogram",
    h("ul", bins.map(row)),
    h(
      "figcaption.muted",
      h("p", `The last start of ${counted(total, "receiver")}.`),
      h("p", `The median is ${range(median)} s.`),
    ),
  );
}
