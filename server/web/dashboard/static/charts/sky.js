// The sky from one place: north is up, the rim is the horizon and the centre is overhead.

import { h, svg } from "../dom.js";
import { GNSS } from "../format.js";
import { empty } from "../parts.js";

const RADIUS = 150;
const NAME_WIDTH = 22;

function at(azimuthDeg, elevationDeg) {
  const [turn, reach] = [(azimuthDeg * Math.PI) / 180, RADIUS * (1 - elevationDeg / 90)];
  return { x: (reach * Math.sin(turn)).toFixed(1), y: (-reach * Math.cos(turn)).toFixed(1) };
}

/** Moves a name just clear of those that are `taken`, and takes that place. */
function clearOf(taken, place) {
  let [x, y] = [+place.x, +place.y];
  for (const other of taken) {
    if (Math.hypot(x - other.x, y - other.y) >= NAME_WIDTH) continue;
    const away = Math.atan2(y - other.y, x - other.x);
    [x, y] = [other.x + NAME_WIDTH * Math.cos(away), other.y + NAME_WIDTH * Math.sin(away)];
  }
  taken.push({ x, y });
  return { x, y };
}

function mark(one, named, taken) {
  const { satellite, gnss, azimuth_deg: azimuth, elevation_deg: elevation, reason } = one;
  const { x, y } = named ? clearOf(taken, at(azimuth, elevation)) : at(azimuth, elevation);
  const about = `${satellite}: elevation ${elevation}°, azimuth ${azimuth}°${reason ? `. Not served: ${reason}` : ""}${one.predicted ? ". Predicted" : ""}`;
  return svg(
    `g.satellite.${gnss}.${reason ? "unserved" : ""}`,
    { transform: `translate(${x} ${y})`, role: "img" },
    svg("title", about),
    svg("circle", { r: named ? 12 : 4.5 }),
    named && svg("text", satellite),
  );
}

/** Fifty names would cover each other, so constellations not in `named` are only dots. */
export function skyPlot(satellites, named) {
  if (!satellites.length)
    return empty(
      "No known satellite is above the horizon",
      "The sky fills once the server has current orbits.",
    );
  const served = satellites.filter((one) => !one.reason);
  const key = Object.entries(GNSS).map(([gnss, title]) => [
    gnss,
    title,
    served.filter((one) => one.gnss === gnss).length,
  ]);
  key.push(["unserved", "Not served", satellites.length - served.length]);
  const taken = [];
  return h(
    "figure.sky",
    svg(
      "svg",
      {
        viewBox: "-178 -178 356 356",
        role: "group",
        "aria-label": `Sky plot of ${satellites.length} satellites`,
      },
      [0, 30, 60].map((elevation) =>
        svg(elevation ? "circle.ring" : "circle.rim", { r: RADIUS * (1 - elevation / 90) }),
      ),
      svg("path.ring", { d: `M${-RADIUS} 0H${RADIUS}M0 ${-RADIUS}V${RADIUS}` }),
      [30, 60].map((elevation) =>
        svg("text.scale", { x: 11, y: +at(0, elevation).y + 8 }, `${elevation}°`),
      ),
      [..."NESW"].map((letter, quarter) => svg("text.compass", at(90 * quarter, -12), letter)),
      [false, true].map((isNamed) =>
        satellites
          .filter((one) => named.includes(one.gnss) === isNamed)
          .toReversed()
          .map((one) => mark(one, isNamed, taken)),
      ),
    ),
    h(
      "figcaption.legend",
      key.map(
        ([kind, title, count]) => count > 0 && h("span", h(`i.round.${kind}`), `${title} ${count}`),
      ),
    ),
  );
}
