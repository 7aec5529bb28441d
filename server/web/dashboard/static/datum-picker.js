// Choosing a datum or a grid: by its name, code, country or parameters, or by the typed point.

import { get, latestOnly } from "./api.js";
import { customDatum } from "./custom-datum.js";
import { h, show } from "./dom.js";
import { afterTyping, input, select, tick } from "./forms.js";
import { badge } from "./parts.js";

const DEGREES = { axes: ["lat", "lon", "height"], unit: "degree", height_unit: "metre" };
const ECEF = { axes: ["x", "y", "z"], unit: "metre" };
const COMMON = [
  { code: "UTM", name: "Eastings and northings, each point in its own zone" },
  { code: "MGRS", name: "Military Grid Reference System" },
];
const FORMS = [
  ["", "Heights above the ellipsoid"],
  ["+EGM96", "Heights above sea level (EGM96)"],
  ["+EGM2008", "Heights above sea level (EGM2008)"],
  ["ecef", "ECEF: X, Y and Z"],
];

function aboutRow(datum) {
  const flaw = { wrong: "Known error", doubtful: "In doubt" }[datum.erratum?.kind];
  const accuracy = datum.accuracy_m && !flaw ? `, good to ${datum.accuracy_m} m` : "";
  return [
    h("strong", datum.code),
    ` ${datum.name} `,
    flaw && badge("warn", flaw),
    h("p.muted", `${datum.ellipsoid.name} ellipsoid${accuracy}`),
  ];
}

function aboutSystem({ code, name, axes, unit }) {
  const order = axes.filter((axis) => axis !== "height").join(", ");
  if (code.includes("=")) return [h("strong", "Custom"), h("p.muted", code)];
  return [h("strong", name), h("p.muted", order === "mgrs" ? "WGS 84" : `${order} (${unit})`)];
}

/** A receiver's row, or the system that `code` names. Throws if it names none. */
export async function lookUp(code, rows = []) {
  const row = rows.find((one) => one.code === code);
  if (row) return row;
  const { named, refusal } = await get("dashboard/systems", { q: code });
  if (!named) throw new Error(refusal);
  return { ...named, code };
}

/** `point` gives the typed { lat, lon }. `changed` is called when the operator picks something. */
export function datumPicker(title, point, changed) {
  const search = input({
    type: "search",
    placeholder: "Name, country, EPSG code, UTM:32N or +towgs84",
    "aria-label": `${title}: search`,
  });
  const list = h("select", { size: 6, "aria-label": `${title}: datum` });
  const here = h("input", { type: "checkbox" });
  const kind = select(FORMS);
  kind.setAttribute("aria-label", `${title}: form`);
  const [chosen, note] = [h("div.chosen"), h("p.muted", { role: "status" })];
  let found = [];

  const picker = {
    element: h(
      "fieldset.picker",
      h("legend", title),
      chosen,
      search,
      list,
      tick("Only those in use at the point", here),
      kind,
      customDatum(title, (code) => pick({ code })),
      note,
    ),
    datum: null,
    find,
    kind: () => kind.value,
    isEcef: () => kind.value === "ecef",
    key: () => picker.datum.code + (picker.isEcef() ? "" : kind.value),
    /** The axes and their units. */
    form: () => (picker.isEcef() ? ECEF : { ...DEGREES, ...picker.datum }),
    choose(datum, ofKind = kind.value) {
      picker.datum = datum;
      kind.value = FORMS.some(([value]) => value === ofKind) ? ofKind : "";
      list.value = datum.code;
      show(chosen, datum.ellipsoid ? aboutRow(datum) : aboutSystem(datum));
    },
  };

  const matches = latestOnly(async (q, place) => {
    const [{ datums }, others] = await Promise.all([
      get("v1/datums", { q, ...place }),
      q && !place && get("dashboard/systems", { q }),
    ]);
    if (!others) return { all: place ? datums : [datums[0], ...COMMON, ...datums.slice(1)] };
    const { named, systems, refusal } = others;
    const isRow = datums.some(({ code }) => code === named?.name);
    const first = named && !isRow ? [{ ...named, code: q }] : [];
    return { all: [...first, ...datums, ...systems], refusal };
  });

  async function find() {
    const { lat, lon } = point();
    let words = null;
    try {
      const reply = await matches(search.value.trim(), here.checked && lat && lon && { lat, lon });
      if (!reply) return;
      found = reply.all;
      if (here.checked && !(lat && lon)) words = "Type a latitude and longitude below first.";
      else if (!found.length) words = reply.refusal ?? "No datum matches.";
    } catch (error) {
      [found, words] = [[], error.message];
    }
    show(note, words);
    const label = (one) =>
      one.axes && one.name.startsWith(one.code) ? one.name : `${one.code} · ${one.name}`;
    list.replaceChildren(...found.map((one) => h("option", { value: one.code }, label(one))));
    list.value = picker.datum?.code;
  }

  const described = latestOnly((one) => (one.ellipsoid || one.axes ? one : lookUp(one.code)));

  async function pick(one) {
    try {
      const datum = one && (await described(one));
      if (!datum) return;
      picker.choose(datum);
      show(note);
      changed();
    } catch (error) {
      show(note, error.message);
    }
  }

  search.oninput = afterTyping(find);
  search.onkeydown = (event) => {
    if (event.key === "Enter") find().then(() => pick(found[0]));
  };
  here.onchange = find;
  kind.onchange = () => picker.datum && changed();
  list.onchange = () => pick(found[list.selectedIndex]);
  return picker;
}
