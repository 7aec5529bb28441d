// Choosing a datum: by its name, code or country, or among those in use at the typed point.

import { get, latestOnly } from "./api.js";
import { h, show } from "./dom.js";
import { afterTyping, input, tick } from "./forms.js";
import { badge } from "./parts.js";

function about(datum) {
  const flaw = { wrong: "Known error", doubtful: "In doubt" }[datum.erratum?.kind];
  const accuracy = datum.accuracy_m && !flaw ? `, good to ${datum.accuracy_m} m` : "";
  return [
    h("strong", datum.code),
    ` ${datum.name} `,
    flaw && badge("warn", flaw),
    h("p.muted", `${datum.ellipsoid.name} ellipsoid${accuracy}`),
  ];
}

/** `point` gives the typed { lat, lon }. `changed` is called when the operator picks a datum. */
export function datumPicker(title, point, changed) {
  const search = input({
    type: "search",
    placeholder: "Name, code or country",
    "aria-label": `${title}: search`,
  });
  const list = h("select", { size: 6, "aria-label": `${title}: datum` });
  const here = h("input", { type: "checkbox" });
  const [chosen, note] = [h("div.chosen"), h("p.muted", { role: "status" })];
  const getDatums = latestOnly(get);
  let found = [];

  const picker = {
    element: h(
      "fieldset.picker",
      h("legend", title),
      chosen,
      search,
      list,
      tick("Only those in use at the point", here),
      note,
    ),
    datum: null,
    find,
    choose(datum) {
      picker.datum = datum;
      list.value = datum.code;
      show(chosen, about(datum));
    },
  };

  async function find() {
    const { lat, lon } = point();
    let words = null;
    try {
      const reply = await getDatums("v1/datums", {
        q: search.value.trim(),
        ...(here.checked && lat && lon && { lat, lon }),
      });
      if (!reply) return;
      found = reply.datums;
      if (here.checked && !(lat && lon)) words = "Type a point below first.";
      else if (!found.length) words = "No datum matches. Try a country, or an EPSG code.";
    } catch (error) {
      [found, words] = [[], error.message];
    }
    show(note, words);
    list.replaceChildren(
      ...found.map(({ code, name }) => h("option", { value: code }, `${code} · ${name}`)),
    );
    list.value = picker.datum?.code;
  }

  function pick(datum) {
    if (!datum) return;
    picker.choose(datum);
    changed();
  }

  search.oninput = afterTyping(find);
  search.onkeydown = (event) => {
    if (event.key === "Enter") find().then(() => pick(found[0]));
  };
  here.onchange = find;
  list.onchange = () => pick(found[list.selectedIndex]);
  return picker;
}
