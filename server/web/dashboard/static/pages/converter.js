import { remember } from "../address.js";
import { get, latestOnly, request, send } from "../api.js";
import { datumPicker } from "../datum-picker.js";
import { h, show } from "../dom.js";
import { bytes, counted, metres } from "../format.js";
import { dropZone, field, form, input, outcome, tick } from "../forms.js";
import { card, empty, facts, heading, muted, notice } from "../parts.js";

// The most that the server measures the shift of.
const HEAD_BYTES = 2 ** 15;
const PREVIEW_LINES = 6;
const LABELS = {
  corrected: "Correct known firmware errors",
  skip_bad: "Leave out bad rows",
  columns: "Columns",
};

function accuracy(value, warnings) {
  const where = warnings.some(({ code }) => code === "outside_area") ? " in the area of use" : "";
  return ["Accuracy", value === null ? "Not known" : `About ${value} m${where}`];
}

// The API's messages name its parameters, which here are controls.
const reworded = (message) =>
  message
    .replace("use `from_ecef`", 'use "firstfix convert --from-ecef"')
    .replace(/`(corrected|skip_bad|columns)`/g, (_, name) => `"${LABELS[name]}"`);
const cautions = (warnings) => warnings.map(({ message }) => notice("warn", reworded(message)));
const toward = (value, ahead, back) => `${metres(Math.abs(value))} ${value < 0 ? back : ahead}`;

function pointResult([point, dms, shift], target) {
  const angle = (axis) => [h("code", point[axis].toFixed(9)), " ", h("span.muted.dms", dms[axis])];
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
      ["Datum", target],
      ["Latitude", angle("lat")],
      ["Longitude", angle("lon")],
      ["Height", h("code", `${point.height.toFixed(3)} m`)],
      accuracy(point.accuracy_m, point.warnings),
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
  const preview = (await blob.slice(0, 2000).text())
    .split(/\r?\n/)
    .slice(0, PREVIEW_LINES)
    .join("\n");
  const header = (name) => JSON.parse(reply.headers.get(`Firstfix-${name}`));
  return {
    file,
    blob,
    shift,
    preview,
    accuracyM: header("Accuracy-M"),
    warnings: header("Warnings") ?? [],
  };
}

function fileResult({ file, blob, shift, preview, accuracyM, warnings }, href, target) {
  const download = file.name.replace(/(\.[^.]*)?$/, (suffix) => `-${target}${suffix}`);
  const range = shift && [...new Set([metres(shift.least_m), metres(shift.most_m)])].join(" to ");
  const sample =
    shift && `${file.size > HEAD_BYTES ? "the first " : ""}${counted(shift.points, "point")}`;
  return [
    shift && h("p.figure", h("strong", range), muted(` horizontal shift, over ${sample}`)),
    facts([["File", `${download}, ${bytes(blob.size)}`], accuracy(accuracyM, warnings)]),
    cautions(warnings),
    h("pre.preview", { tabindex: 0, "aria-label": "The first lines" }, preview),
    h("div.actions", h("a.button.primary", { href, download }, "Download")),
  ];
}

export function converter(parameters) {
  const lat = input({ value: parameters.lat, required: true, placeholder: "47.285" });
  const lon = input({ value: parameters.lon, required: true, placeholder: "8 33 54 E" });
  const height = input({ value: parameters.height, placeholder: "0" });
  const columns = input({ placeholder: "Such as y,x" });
  const corrected = h("input", { type: "checkbox", checked: Boolean(parameters.corrected) });
  const [skipBad, pointOut, fileOut] = [h("input", { type: "checkbox" }), outcome(), outcome()];
  const typed = () => ({
    lat: lat.value.trim(),
    lon: lon.value.trim(),
    height: height.value.trim(),
  });
  const [from, to] = ["From", "To"].map((title) => datumPicker(title, typed, convertBoth));
  const datums = () => ({ from: from.datum.code, to: to.datum.code, corrected: corrected.checked });
  let [file, href] = [null, null];

  const fetchPoint = latestOnly((query) =>
    get("v1/convert", query).then((point) =>
      Promise.all([
        point,
        get("v1/convert", { ...query, dms: true }),
        get("dashboard/shift", query),
      ]),
    ),
  );
  const fetchFile = latestOnly(convertFile);
  const refuse = (place) => (error) => show(place, notice("bad", reworded(error.message)));

  async function showPoint() {
    const query = { ...datums(), ...typed() };
    if (pointOut.isConnected) remember(query);
    pointOut.classList.remove("stale");
    if (!query.lat || !query.lon)
      return show(
        pointOut,
        empty("No point yet", "Type one in degrees, or in degrees, minutes and seconds."),
      );
    const replies = await fetchPoint(query);
    if (replies) show(pointOut, pointResult(replies, query.to));
  }

  async function showFile() {
    if (!file) return;
    show(fileOut, notice("busy", `Converting ${file.name}…`));
    const query = { ...datums(), columns: columns.value.trim(), skip_bad: skipBad.checked };
    const converted = await fetchFile(file, query);
    if (!converted) return;
    if (href) URL.revokeObjectURL(href);
    href = URL.createObjectURL(converted.blob);
    show(fileOut, fileResult(converted, href, query.to));
  }

  const [updatePoint, updateFile] = [
    () => showPoint().catch(refuse(pointOut)),
    () => showFile().catch(refuse(fileOut)),
  ];

  function convertBoth() {
    updatePoint();
    updateFile();
  }

  function swap() {
    const first = from.datum;
    if (!first) return;
    from.choose(to.datum);
    to.choose(first);
    convertBoth();
  }

  function takeFile(chosen) {
    file = chosen;
    updateFile();
  }

  async function load() {
    if (from.datum) return;
    const { datums: all } = await get("v1/datums");
    const named = (code, otherwise) =>
      all.find((one) => one.code === code) ?? all.find((one) => one.code === otherwise);
    from.choose(named(parameters.from, "WGS84"));
    to.choose(named(parameters.to, "CH95"));
    await Promise.all([from.find(), to.find(), updatePoint()]);
  }

  corrected.onchange = convertBoth;
  columns.onchange = skipBad.onchange = updateFile;
  lat.oninput = lon.oninput = height.oninput = () => pointOut.classList.add("stale");
  height.onchange = updatePoint;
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
  );
  const point = form(
    updatePoint,
    h(
      "div.row.wrapping",
      field("Latitude", lat),
      field("Longitude", lon),
      field("Height, m", height),
    ),
    h("div.actions", h("button.primary", "Convert")),
  );
  const content = [
    heading("Converter", "Coordinates between the datums that u-blox receivers know."),
    card("Datums", h("div.columns.even", from.element, to.element), options),
    h(
      "div.columns.even",
      card("A point", point, pointOut),
      card(
        "A file",
        dropZone("Convert a file", "Choose or drop CSV, GeoJSON or an NMEA log", takeFile),
        field(`${LABELS.columns}, if the header does not tell`, columns),
        tick(LABELS.skip_bad, skipBad),
        fileOut,
      ),
    ),
  ];
  return { title: "Converter", content, load };
}
