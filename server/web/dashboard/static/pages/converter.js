import { remember } from "../address.js";
import { get, latestOnly, request, send } from "../api.js";
import { datumPicker, lookUp } from "../datum-picker.js";
import { h, show } from "../dom.js";
import { bytes, counted, metres } from "../format.js";
import { dropZone, field, form, input, outcome, select, tick } from "../forms.js";
import { card, empty, facts, heading, muted, notice } from "../parts.js";

// The most that the server measures the shift of.
const HEAD_BYTES = 2 ** 15;
const PREVIEW_LINES = 6;
const LABELS = {
  corrected: "Correct known firmware errors",
  best: "Most accurate method",
  skip_bad: "Leave out bad rows",
  trust_from: "Overrule a datum that the file states",
  columns: "Columns",
  angles: "Angles",
  format: "Save as",
};
const ANGLES = [
  ["", "As the header says"],
  ...["degrees", "ddmm", "ddmmss", "dd.mmss", "dd.mm"].map((packing) => [packing, packing]),
];
const FORMATS = [
  ["", "The same format"],
  ...["csv", "tsv", "xlsx", "gpx", "kml", "kmz"].map((format) => [format, format]),
];
// Each with its label and an example.
const AXES = {
  lat: ["Latitude", "47.285"],
  lon: ["Longitude", "8 33 54 E"],
  zone: ["Zone", "32N"],
  easting: ["Easting"],
  northing: ["Northing"],
  mgrs: ["MGRS", "32TMT6710536927"],
  x: ["X"],
  y: ["Y"],
  z: ["Z"],
  height: ["Height", "0"],
};

function unitOf(axis, form) {
  const unit = axis === "height" ? form.height_unit : form.unit;
  if (["zone", "mgrs"].includes(axis) || unit === "degree") return "";
  return unit === "metre" ? "m" : unit;
}

function accuracy(value, warnings) {
  const where = warnings.some(({ code }) => code === "outside_area") ? " in the area of use" : "";
  return ["Accuracy", value === null ? "Not known" : `About ${value} m${where}`];
}

// The API's messages name its parameters, which here are controls.
const reworded = (message) =>
  message
    .replace(/`(from|to)_ecef`/g, '"ECEF"')
    .replace(/`(\w+)`/g, (whole, name) => (LABELS[name] ? `"${LABELS[name]}"` : whole));
const cautions = (warnings) => warnings.map(({ message }) => notice("warn", reworded(message)));
const toward = (value, ahead, back) => `${metres(Math.abs(value))} ${value < 0 ? back : ahead}`;

function pointResult([point, dms, shift], target) {
  const form = target.form();
  function coordinate(axis) {
    const value = point[axis];
    if (typeof value === "string") return h("code", value);
    if (axis === "lat" || axis === "lon")
      return [h("code", value.toFixed(9)), " ", h("span.muted.dms", dms?.[axis] ?? form.unit)];
    return h("code", `${value.toFixed(3)} ${unitOf(axis, form)}`);
  }
  const parts = [
    toward(shift.north_m, "north", "south"),
    toward(shift.east_m, "east", "west"),
    toward(shift.up_m, "up", "down"),
  ];
  return [
    h(
      "p.figure",
      h("strong", metres(Math.hypot(shift.north_m, shift.east_m))),
      muted(" horizontal shift"),
    ),
    facts([
      ["Shift", parts.join(", ")],
      ["System", point.to?.name ?? target.datum.code],
      ...form.axes.map((axis) => [AXES[axis][0], coordinate(axis)]),
      accuracy(point.accuracy_m, point.warnings),
      ["Method", reworded(point.method)],
    ]),
    cautions(point.warnings),
  ];
}

async function convertFile(file, query) {
  const reply = await request("POST", "v1/convert", query, file);
  const head = new Uint8Array(await file.slice(0, HEAD_BYTES).arrayBuffer());
  // A line cut short could pass for another point.
  let end = head.lastIndexOf(10) + 1;
  if (head[0] === 0xff && end % 2) end += 1; // the rest of UTF-16's line feed
  const wholeLines = file.size > HEAD_BYTES ? head.slice(0, end) : head;
  const [blob, shift] = await Promise.all([
    reply.blob(),
    send("POST", "dashboard/shift", new Blob([wholeLines]), query),
  ]);
  const start = await blob.slice(0, 2000).text();
  // A workbook or a KMZ file is a zip archive.
  const isText = !start.startsWith("PK\x03\x04");
  const preview = isText && start.split(/\r?\n/).slice(0, PREVIEW_LINES).join("\n");
  const header = (name) => JSON.parse(reply.headers.get(`Firstfix-${name}`));
  return {
    file,
    blob,
    shift,
    preview,
    accuracyM: header("Accuracy-M"),
    method: reply.headers.get("Firstfix-Method"),
    warnings: header("Warnings") ?? [],
  };
}

function fileResult({ file, blob, shift, preview, accuracyM, method, warnings }, href, query) {
  const tag = query.to.includes("=") ? "custom" : query.to.replace(/[^\w+]+/g, "-");
  const ending = query.format && `.${query.format}`;
  const download = file.name.replace(/(\.[^.]*)?$/, (suffix) => `-${tag}${ending || suffix}`);
  const range = shift && [...new Set([metres(shift.least_m), metres(shift.most_m)])].join(" to ");
  const sample =
    shift && `${file.size > HEAD_BYTES ? "the first " : ""}${counted(shift.points, "point")}`;
  return [
    shift && h("p.figure", h("strong", range), muted(` horizontal shift, over ${sample}`)),
    facts([
      ["File", `${download}, ${bytes(blob.size)}`],
      accuracy(accuracyM, warnings),
      ...(method ? [["Method", reworded(method)]] : []),
    ]),
    cautions(warnings),
    preview && h("pre.preview", { tabindex: 0, "aria-label": "The first lines" }, preview),
    h("div.actions", h("a.button.primary", { href, download }, "Download")),
  ];
}

export function converter(parameters) {
  const boxes = Object.fromEntries(
    Object.entries(AXES).map(([axis, [, placeholder]]) => [
      axis,
      input({ value: parameters[axis], required: axis !== "height", placeholder }),
    ]),
  );
  const { lat, lon } = boxes;
  const coordinates = h("div.row.wrapping");
  const columns = input({ placeholder: "Such as y,x" });
  const [corrected, best] = ["corrected", "best"].map((name) =>
    h("input", { type: "checkbox", checked: Boolean(parameters[name]) }),
  );
  const [skipBad, pointOut, fileOut] = [h("input", { type: "checkbox" }), outcome(), outcome()];
  const trustFrom = h("input", { type: "checkbox" });
  const [angles, format] = [ANGLES, FORMATS].map((choices) => select(choices));
  const typed = () =>
    Object.fromEntries(from.form().axes.map((axis) => [axis, boxes[axis].value.trim()]));
  const [from, to] = ["From", "To"].map((title) => datumPicker(title, typed, convertBoth));
  const datums = () => ({
    from: from.key(),
    to: to.key(),
    from_ecef: from.isEcef(),
    to_ecef: to.isEcef(),
    corrected: corrected.checked,
    best: best.checked,
  });
  let [file, href] = [null, null];

  const fetchPoint = latestOnly(async (query) => {
    if (!query) return null;
    return Promise.all([
      await get("v1/convert", query),
      to.form().unit === "degree" ? get("v1/convert", { ...query, dms: true }) : null,
      get("dashboard/shift", query),
    ]);
  });
  const fetchFile = latestOnly(convertFile);
  const refuse = (place) => (error) => show(place, notice("bad", reworded(error.message)));

  async function showPoint() {
    const query = { ...datums(), ...typed() };
    if (pointOut.isConnected) remember(query);
    pointOut.classList.remove("stale");
    const isWhole = from.form().axes.every((axis) => query[axis] || axis === "height");
    const replies = await fetchPoint(isWhole && query);
    if (!isWhole) show(pointOut, empty("No point yet", "Type its coordinates above."));
    else if (replies) show(pointOut, pointResult(replies, to));
  }

  async function showFile() {
    if (!file) return;
    show(fileOut, notice("busy", `Converting ${file.name}…`));
    const query = {
      ...datums(),
      columns: columns.value.trim(),
      angles: angles.value,
      format: format.value,
      skip_bad: skipBad.checked,
      trust_from: trustFrom.checked,
    };
    const converted = await fetchFile(file, query);
    if (!converted) return;
    if (href) URL.revokeObjectURL(href);
    href = URL.createObjectURL(converted.blob);
    show(fileOut, fileResult(converted, href, query));
  }

  const [updatePoint, updateFile] = [
    () => showPoint().catch(refuse(pointOut)),
    () => showFile().catch(refuse(fileOut)),
  ];

  function showBoxes() {
    const form = from.form();
    const label = (axis) => [AXES[axis][0], unitOf(axis, form)].filter(Boolean).join(", ");
    const labels = form.axes.map(label);
    // Moving a box would take the focus from it.
    if (coordinates.textContent === labels.join("")) return;
    coordinates.replaceChildren(...form.axes.map((axis, at) => field(labels[at], boxes[axis])));
  }

  function convertBoth() {
    showBoxes();
    updatePoint();
    updateFile();
  }

  function swap() {
    const [datum, kind] = [from.datum, from.kind()];
    if (!datum) return;
    from.choose(to.datum, to.kind());
    to.choose(datum, kind);
    convertBoth();
  }

  function takeFile(chosen) {
    file = chosen;
    updateFile();
  }

  async function load() {
    if (from.datum) return;
    const { datums: all } = await get("v1/datums");
    async function restore(side, otherwise) {
      const [, code, geoid] = (parameters[side] ?? otherwise).match(/^(.*?)(\+EGM\d+)?$/s);
      const datum = await lookUp(code, all).catch(() => lookUp(otherwise, all));
      return [datum, parameters[`${side}_ecef`] ? "ecef" : (geoid ?? "")];
    }
    const [first, second] = await Promise.all([restore("from", "WGS84"), restore("to", "CH95")]);
    from.choose(...first);
    to.choose(...second);
    showBoxes();
    await Promise.all([from.find(), to.find(), updatePoint()]);
  }

  corrected.onchange = best.onchange = convertBoth;
  for (const control of [columns, angles, format, skipBad, trustFrom])
    control.onchange = updateFile;
  for (const box of Object.values(boxes)) {
    box.oninput = () => pointOut.classList.add("stale");
    box.onchange = updatePoint;
  }
  lat.onchange = lon.onchange = () => {
    // A point that was pasted whole from a map.
    const pair = lat.value.match(/^\s*(-?\d+\.\d+)\s*,\s*(-?\d+\.\d+)\s*$/);
    if (pair) [, lat.value, lon.value] = pair;
    [from, to].forEach((picker) => picker.find());
    updatePoint();
  };
  const options = h(
    "div.actions",
    h("button", { type: "button", onclick: swap }, "Swap"),
    tick(LABELS.corrected, corrected),
    tick(LABELS.best, best),
  );
  const point = form(updatePoint, coordinates, h("div.actions", h("button.primary", "Convert")));
  showBoxes();
  const content = [
    heading("Converter", "Coordinates between datums and map grids."),
    card("Systems", h("div.columns.even", from.element, to.element), options),
    h(
      "div.columns.even",
      card("A point", point, pointOut),
      card(
        "A file",
        dropZone("Convert a file", "Choose or drop CSV, xlsx, GPX, KML, GeoJSON or NMEA", takeFile),
        field(`${LABELS.columns}, if the header does not tell`, columns),
        h("div.row", field(LABELS.angles, angles), field(LABELS.format, format)),
        tick(LABELS.skip_bad, skipBad),
        tick(LABELS.trust_from, trustFrom),
        fileOut,
      ),
    ),
  ];
  return { title: "Converter", content, load };
}
