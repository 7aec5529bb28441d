// What pages are made of. A tone is "good", "warn", "bad", "busy" or "idle".

import { link } from "./address.js";
import { h, svg } from "./dom.js";
import { dateAndTime, number, relative } from "./format.js";

export const badge = (tone, text) => h(`span.badge.${tone}`, text);
export const notice = (tone, ...content) => h(`p.notice.${tone}`, content);
export const muted = (...content) => h("span.muted", content);
export const command = (text) => h("pre", text);
export const none = () => muted("–");

export const heading = (title, about) => h("div.heading", h("h1", title), about && h("p", about));

export function card(title, ...content) {
  return h("section.card", { "aria-label": title }, h("h2", title), content);
}

export function empty(title, advice, ...more) {
  return h("div.empty", h("strong", title), h("p", advice), more);
}

export function moment(iso) {
  return iso
    ? h("time", { datetime: iso, title: dateAndTime(iso) }, relative(iso))
    : muted("never");
}

// `bdi` keeps an id in a right-to-left script from reordering the text around it.
export const receiverLink = (id) => h("a.id", { href: link("receiver", { id }) }, h("bdi", id));

/** `pairs` are [term, value]. One that is falsy, or has no value, is left out. */
export function facts(pairs) {
  const known = pairs.filter((pair) => pair && (pair[1] || pair[1] === 0));
  return h(
    "dl.facts",
    known.map(([term, value]) => [h("dt", term), h("dd", value)]),
  );
}

/** `columns` map each title to a function of the row. On a phone, each row becomes a block. */
export function table(rows, columns, keyOf = () => null) {
  const cells = (row) =>
    Object.entries(columns).map(([title, cell]) =>
      h("td", { "data-title": title }, h("div", cell(row))),
    );
  return h(
    "table",
    h(
      "thead",
      h(
        "tr",
        Object.keys(columns).map((title) => h("th", { scope: "col" }, title)),
      ),
    ),
    h(
      "tbody",
      rows.map((row) => h("tr", { "data-key": keyOf(row) }, cells(row))),
    ),
  );
}

export function pager(offset, size, total, go) {
  const step = (text, to, possible) =>
    h(
      "button",
      { type: "button", "aria-disabled": String(!possible), onclick: () => possible && go(to) },
      text,
    );
  const end = Math.min(offset + size, total);
  return h(
    "div.pager",
    muted(`${number(offset + 1)} to ${number(end)} of ${number(total)}`),
    total > size && [
      step("Previous", Math.max(0, offset - size), offset > 0),
      step("Next", end, end < total),
    ],
  );
}

/** The offset of the last page, where a list has shrunk below `offset`. */
export const withinList = (offset, size, total) =>
  Math.min(offset, Math.max(0, Math.ceil(total / size) - 1) * size);

/** A bar of [tone, share] parts, laid end to end. */
export function meter(label, parts) {
  let start = 0;
  const rects = parts.map(([tone, share]) => {
    const width = Math.max(0, Math.min(1, share)) * 100;
    start += width;
    return svg(`rect.${tone}`, { x: `${start - width}%`, width: `${width}%`, height: "100%" });
  });
  return svg("svg.meter", { role: "img", "aria-label": label }, rects);
}
