import { remember } from "../address.js";
import { get, latestOnly } from "../api.js";
import { skyPlot } from "../charts/sky.js";
import { timeline } from "../charts/timeline.js";
import { h, show } from "../dom.js";
import { capital, dateAndTime, place } from "../format.js";
import { field, form, input } from "../forms.js";
import { card, command, empty, heading, muted, notice, pager, withinList } from "../parts.js";

const PAGE = 10;
const GREENWICH = { lat: "51.48", lon: "0" };

export function satellites(parameters) {
  const view = {
    gnss: parameters.gnss,
    lat: parameters.lat ?? GREENWICH.lat,
    lon: parameters.lon ?? GREENWICH.lon,
  };
  const [lat, lon] = [view.lat, view.lon].map((value) => input({ value, required: true }));
  const [validity, sky, withheld] = [h("div"), h("div"), h("div")];
  const getSky = latestOnly(get);
  let [drawn, records, offset] = [null, [], 0];

  function drawTimeline() {
    const known = drawn.constellations.filter((one) => one.satellites.length);
    if (!known.length) {
      const advice = "Let a feed fetch them, or import today's RINEX navigation file:";
      return show(
        validity,
        empty("No orbits are stored for these days", advice, command("firstfix import FILE")),
      );
    }
    const chosen = known.find((one) => one.gnss === view.gnss) ?? known[0];
    const tab = (one) => {
      const onclick = () => {
        view.gnss = one.gnss;
        remember(view);
        drawTimeline();
      };
      const count = `${one.satellites.filter((satellite) => satellite.served).length}/${one.satellites.length}`;
      return h(
        "button",
        { type: "button", "aria-pressed": String(one === chosen), onclick },
        `${one.title} `,
        muted(count),
      );
    };
    show(
      validity,
      h("div.tabs", { role: "group", "aria-label": "Constellation" }, known.map(tab)),
      timeline(drawn, chosen.satellites),
    );
  }

  function drawWithheld(from) {
    offset = withinList(from, PAGE, records.length);
    if (!records.length)
      return show(
        withheld,
        empty(
          "Nothing is withheld",
          "A record that fails screening is listed here, with the reason.",
        ),
      );
    const item = (record) =>
      h(
        "li",
        h("strong", capital(`${record.satellite ?? ""} ${record.kind}`.trim())),
        muted(dateAndTime(record.epoch)),
        h("p", `${capital(record.reason)}.`),
      );
    show(
      withheld,
      h("ul.records", records.slice(offset, offset + PAGE).map(item)),
      records.length > PAGE && pager(offset, PAGE, records.length, drawWithheld),
    );
  }

  async function loadSky() {
    try {
      const seen = await getSky("dashboard/sky", { lat: view.lat, lon: view.lon });
      if (seen)
        show(
          sky,
          skyPlot(seen.satellites),
          seen.satellites.length > 0 && h("p.foot", `From ${place(seen, 2)}, now`),
        );
    } catch (error) {
      if (error.status !== 400) throw error;
      show(sky, notice("bad", error.message));
    }
  }

  function plot() {
    Object.assign(view, { lat: lat.value, lon: lon.value });
    remember(view);
    loadSky().catch((error) => show(sky, notice("bad", error.message)));
  }

  async function load() {
    [drawn, { withheld: records }] = await Promise.all([
      get("dashboard/timeline"),
      get("v1/status"),
      loadSky(),
    ]);
    drawTimeline();
    drawWithheld(offset);
  }

  const position = form(
    plot,
    h("div.row", field("Latitude", lat), field("Longitude", lon), h("button", "Plot")),
  );
  const content = [
    heading("Satellites", "Which ephemerides receivers get, which are held back, and why."),
    h(
      "div.columns",
      card("Ephemeris validity", validity),
      h("div.stack", card("Sky", position, sky), card("Withheld records", withheld)),
    ),
  ];
  return { title: "Satellites", content, load, everyMs: 10_000 };
}
