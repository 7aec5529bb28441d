import { remember } from "../address.js";
import { get, latestOnly } from "../api.js";
import { errorPlot } from "../charts/errors.js";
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
  const [validity, sky, withheld, compared, leftOut, sources] = Array.from({ length: 6 }, () => h("div"));
  const getSky = latestOnly(get);
  let [drawn, seen, prediction, records, offset] = [null, null, null, [], 0];

  const stored = () => drawn.constellations.filter((one) => one.satellites.length);
  const constellation = () => stored().find((one) => one.gnss === view.gnss) ?? stored()[0];

  function drawTimeline() {
    const chosen = constellation();
    if (!chosen) {
      const advice = "Let a feed fetch them, or import today's RINEX navigation file:";
      return show(
        validity,
        empty("No orbits are stored for these days", advice, command("firstfix import FILE")),
      );
    }

    const tab = (one) => {
      const onclick = () => {
        view.gnss = one.gnss;
        remember(view);
        drawTimeline();
        drawSky();
        drawPredictions();
        drawSources();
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
      h("div.tabs", { role: "group", "aria-label": "Constellation" }, stored().map(tab)),
      timeline(drawn, chosen.satellites),
    );
  }

  function drawSources() {
    const served = constellation()?.satellites.filter((one) => one.served) ?? [];
    const bySource = Map.groupBy(served, (one) =>
      one.predicted ? "Predicted here" : (one.source ?? "Unknown for now"),
    );
    const item = ([source, some]) =>
      h("li", h("strong", source), h("p", some.map((one) => one.satellite).join(" ")));
    const none = "The feed, file or receivers behind each served ephemeris are listed here.";
    show(
      sources,
      served.length ? h("ul.records", [...bySource].map(item)) : empty("Nothing is served", none),
    );
  }

  function drawPredictions() {
    const { title, satellites: rows = [] } = constellation() ?? {};
    const own = (name) => rows.some((row) => row.satellite === name);
    const checks = prediction.checks.filter((one) => own(one.satellite));
    const waiting = "A run of the predictor is compared with the broadcast that comes hours later.";
    show(
      compared,
      checks.length ? errorPlot(checks) : empty("Nothing to compare", prediction.why_none ?? waiting),
    );

    const names = Object.keys(prediction.left_out).filter(own);
    const byReason = Map.groupBy(names, (name) => prediction.left_out[name]);
    const item = ([why, some]) => h("li", h("strong", some.join(" ")), h("p", `${capital(why)}.`));
    const none = rows.some((row) => row.has_prediction)
      ? ["None is left out", `Every ${title} satellite that was heard lately has a prediction.`]
      : ["No satellite is predicted", prediction.why_none ?? `There is no prediction for ${title}.`];
    show(leftOut, names.length ? h("ul.records", [...byReason].map(item)) : empty(...none));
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

  function drawSky() {
    if (!seen || !drawn) return;
    if (seen instanceof Error) return show(sky, notice("bad", seen.message));
    const from = seen.satellites.length > 0 && h("p.foot", `From ${place(seen, 2)}, now`);
    show(sky, skyPlot(seen.satellites, [constellation()?.gnss]), from);
  }

  async function loadSky() {
    seen =
      (await getSky("dashboard/sky", { lat: view.lat, lon: view.lon }).catch((error) => error)) ??
      seen;
  }

  function plot() {
    Object.assign(view, { lat: lat.value, lon: lon.value });
    remember(view);
    loadSky().then(drawSky);
  }

  async function load() {
    [drawn, { withheld: records, prediction }] = await Promise.all([
      get("dashboard/timeline"),
      get("v1/status"),
      loadSky(),
    ]);
    drawTimeline();
    drawSky();
    drawPredictions();
    drawSources();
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
      h(
        "div.stack",
        card("Ephemeris validity", validity),
        card("Yesterday's predictions against today's broadcast", compared),
      ),
      h(
        "div.stack",
        card("Sky", position, sky),
        card("Where the served records came from", sources),
        card("Not predicted", leftOut),
        card("Withheld records", withheld),
      ),
    ),
  ];
  return { title: "Satellites", content, load, everyMs: 10_000 };
}
