import { remember } from "../address.js";
import { get, getStatus, latestOnly } from "../api.js";
import { histogram } from "../charts/histogram.js";
import { h, show } from "../dom.js";
import { counted, number, seconds } from "../format.js";
import { afterTyping, field, input, select } from "../forms.js";
import {
  card,
  command,
  empty,
  facts,
  heading,
  moment,
  none,
  pager,
  receiverLink,
  table,
  withinList,
} from "../parts.js";
import { deliveryBadge, troubles } from "../delivery.js";
import { model, receiverBadge, simulatedBadge } from "../states.js";

const PAGE = 25;
const STATES = [
  ["", "All", {}],
  ["attention", "Needs attention", { attention: "true" }],
  ["online", "Online", { online: "true" }],
  ["fix", "With a fix", { online: "true", fix: "true" }],
  ["searching", "Without a fix", { online: "true", fix: "false" }],
  ["offline", "Offline", { online: "false" }],
];

const COLUMNS = {
  Receiver: (one) => [receiverLink(one.id), " ", simulatedBadge(one)],
  State: receiverBadge,
  Aiding: (one) => [
    deliveryBadge(one.delivery) || none(),
    one.attention && h("div.why", troubles(one)[0].cause),
  ],
  Model: (one) => model(one) || none(),
  "First fix": (one) => (one.ttff_s === null ? none() : seconds(one.ttff_s)),
  "Last heard": (one) => moment(one.last_seen),
};

function noReceivers(links) {
  const unnamed = links
    ? `This server holds ${counted(links, "link")} with no id, and those are not listed. `
    : "";
  return empty(
    "No receiver has connected yet",
    `${unnamed}Point a gateway at the gateway port, 4643 by default, and have it begin with the line below. The token is needed only under token access. "firstfix bridge" does that for a serial port, and "firstfix simulate 10" needs no hardware.`,
    command("FIRSTFIX id=truck-17 baud=9600 token=…"),
  );
}

export function receivers(parameters, refresh) {
  const search = input({
    type: "search",
    value: parameters.q,
    placeholder: "Part of an id",
    maxlength: 100,
  });
  const state = select(STATES, parameters.state);
  const [list, totals, chart] = [h("div"), h("div"), h("div")];
  let offset = Math.min(Math.max(0, parseInt(parameters.offset) || 0), 1e9);

  function go(to) {
    if (!list.isConnected) return;
    offset = to;
    remember({ q: search.value, state: state.value, offset: offset || null });
    refresh();
  }
  search.oninput = afterTyping(() => go(0));
  state.onchange = () => go(0);

  const fetchAll = latestOnly(() => {
    const query = {
      q: search.value.trim(),
      ...STATES[state.selectedIndex][2],
      sort: "attention",
      offset,
      limit: PAGE,
    };
    return Promise.all([get("v1/receivers", query), get("dashboard/fleet"), getStatus()]);
  });

  async function load() {
    const replies = await fetchAll();
    if (!replies) return;
    const [found, fleet, status] = replies;
    if (found.total && !found.receivers.length) return go(withinList(offset, PAGE, found.total));
    if (found.total)
      show(
        list,
        table(found.receivers, COLUMNS, (one) => one.id),
        pager(offset, PAGE, found.total, go),
      );
    else if (fleet.known)
      show(list, empty("No receiver matches", "Try less of the id, or another state."));
    else show(list, noReceivers(status.links));
    show(
      totals,
      facts([
        ["Known", number(fleet.known)],
        ["Online", number(fleet.online)],
        ["With a fix", number(fleet.with_fix)],
      ]),
    );
    show(chart, histogram(fleet.ttff));
  }

  const filters = h("div.row", { role: "search" }, field("Search", search), field("State", state));
  const content = [
    heading("Receivers", "Every receiver that has connected with an id. Those that need attention come first."),
    h(
      "div.columns",
      h("section.card", { "aria-label": "List" }, filters, list),
      h("div.stack", card("Fleet", totals), card("Time to first fix", chart)),
    ),
  ];
  return { title: "Receivers", content, load, everyMs: 2000 };
}
