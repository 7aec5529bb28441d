// A form for a datum's own parameters, which lead from it to WGS 84.

import { h } from "./dom.js";
import { field, form, input, select } from "./forms.js";

const ROWS = [
  { a: "Semi-major axis, m", rf: "Inverse flattening" },
  { dx: "dX, m", dy: "dY, m", dz: "dZ, m" },
  { rx: "rX, ″", ry: "rY, ″", rz: "rZ, ″", scale: "Scale, ppm" },
];
const CONVENTIONS = [
  ["", "No rotation"],
  ["coordinate-frame", "Coordinate frame (u-blox)"],
  ["position-vector", "Position vector (+towgs84)"],
];

/** `use` is called with the parameters as the API takes them. */
export function customDatum(title, use) {
  const controls = { convention: select(CONVENTIONS) };
  const rows = ROWS.map((row) =>
    h(
      "div.row",
      Object.entries(row).map(([name, label]) => {
        const required = row === ROWS[0];
        controls[name] = input({ required, placeholder: !required && "0" });
        return field(label, controls[name]);
      }),
    ),
  );
  const parameters = () =>
    Object.entries(controls)
      .filter(([, control]) => control.value.trim())
      .map(([name, control]) => `${name}=${control.value.trim()}`)
      .join(",");
  return h(
    "details",
    h("summary", `${title} a custom datum`),
    form(
      () => use(parameters()),
      h("p.muted", "The parameters lead from the datum to WGS 84."),
      rows,
      field("Convention of the rotations", controls.convention),
      h("div.actions", h("button", "Use this datum")),
    ),
  );
}
