import { link } from "../address.js";
import { get, getStatus, latestOnly, nullIf, send } from "../api.js";
import { h, show } from "../dom.js";
import { bytes, capital, counted, number } from "../format.js";
import { attempt, confirm, outcome } from "../forms.js";
import {
  card,
  empty,
  facts,
  meter,
  moment,
  muted,
  none,
  notice,
  pager,
  receiverLink,
  table,
  withinList,
} from "../parts.js";
import { rolloutBadge, rolloutMeter, TARGET_TONES, targetBadge } from "../states.js";

const PAGE = 25;

function summary(one) {
  const flashed = one.counts.done + one.counts.skipped;
  return [
    h(
      "p.figure",
      h("strong", `${number(flashed)} of ${number(one.total)}`),
      muted(flashed === 1 ? " has the file" : " have the file"),
    ),
    rolloutMeter(one),
    one.state === "halted" &&
      notice(
        "bad",
        `It halted. ${one.reason ?? "Too many receivers failed"}. Start another to go on.`,
      ),
    one.file.made_here &&
      notice(
        "warn",
        `This file was made here and is experimental.${one.trial ? " It goes to one receiver at a time, until one has taken it." : ""}`,
      ),
    facts([
      ["Started", [moment(one.created), one.automatic && ", automatically"]],
      [
        "File",
        [
          h("code", { title: one.file.sha256 }, one.file.sha256.slice(0, 16)),
          `, ${one.file.format === "ano" ? "MGA-ANO" : "AlmanacPlus"}, ${bytes(one.file.bytes)}`,
        ],
      ],
      [
        "Limits",
        `${number(one.concurrency)} at a time; ${counted(one.max_failures, "failure")} allowed`,
      ],
    ]),
  ];
}

function targets(one) {
  const sent = (target) => `${bytes(target.bytes)} of ${bytes(one.file.bytes)}`;
  function detail(target) {
    if (target.state === "running")
      return [meter(sent(target), [["busy", target.bytes / one.file.bytes]]), muted(sent(target))];
    if (target.state === "skipped" && !target.reason) return "It had this file already";
    if (!target.reason) return none();
    return capital(target.reason);
  }
  return table(
    one.receivers,
    {
      Receiver: (target) => receiverLink(target.id),
      State: (target) => targetBadge(target.state),
      Attempts: (target) => number(target.attempts),
      Detail: detail,
    },
    (target) => target.id,
  );
}

export function rollout({ id = "" }, refresh) {
  const path = `v1/rollouts/${parseInt(id) || 0}`;
  const [state, progress, list, result] = [
    h("span.badges"),
    h("div.stack.tight"),
    h("div"),
    outcome(),
  ];
  let [only, offset] = ["", 0];

  function go(to, which = only) {
    [offset, only] = [to, which];
    refresh();
  }

  async function askCancel() {
    const consequence =
      "Downloads under way are stopped, which leaves those receivers with no file. Those that are done keep theirs.";
    if (!(await confirm(`Cancel rollout ${id}?`, consequence, "Cancel rollout"))) return;
    await attempt(result, async () => void (await send("DELETE", path)));
    // The button that has the focus is about to go.
    document.querySelector("main").focus();
    refresh();
  }

  function tabs(one) {
    const tab = (which, text, count) =>
      h(
        "button",
        {
          type: "button",
          "data-key": which,
          "aria-pressed": String(which === only),
          onclick: () => go(0, which),
        },
        `${text} `,
        muted(number(count)),
      );
    const states = Object.keys(TARGET_TONES).map((which) =>
      tab(which, capital(which), one.counts[which]),
    );
    return h(
      "div.tabs",
      { role: "group", "aria-label": "State" },
      tab("", "All", one.total),
      states,
    );
  }

  const cancel = h(
    "button.danger",
    { type: "button", hidden: true, onclick: askCancel },
    "Cancel rollout",
  );
  const body = h(
    "div.stack",
    { hidden: true },
    card("Progress", progress, result),
    card("Receivers", list),
  );
  const unknown = empty("There is no such rollout", "Only the latest 200 are kept.");
  unknown.hidden = true;
  const fetchAll = latestOnly(() =>
    Promise.all([get(path, { offset, limit: PAGE, state: only }).catch(nullIf(404)), getStatus()]),
  );

  async function load() {
    const replies = await fetchAll();
    if (!replies) return;
    const [one] = replies;
    [body.hidden, unknown.hidden] = [!one, Boolean(one)];
    if (!one) return;
    const total = only ? one.counts[only] : one.total;
    if (offset && offset >= total) return go(withinList(offset, PAGE, total));
    cancel.hidden = !["running", "halted"].includes(one.state);
    show(state, rolloutBadge(one));
    show(progress, summary(one));
    show(
      list,
      tabs(one),
      total
        ? [targets(one), total > PAGE && pager(offset, PAGE, total, go)]
        : empty("No receiver is in this state", "Choose another above."),
    );
  }

  const head = h(
    "div.heading",
    h("a.back", { href: link("rollouts") }, "Rollouts"),
    h("div.titled", h("h1", `Rollout ${id}`), state, cancel),
  );
  return { title: `Rollout ${id}`, content: [head, unknown, body], load, everyMs: 1000 };
}
