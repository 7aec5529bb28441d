// The part of the address after "#": a page's name and its parameters.

import { queryText } from "./api.js";

export const link = (page, parameters = {}) => `#/${page}${queryText(parameters)}`;

export function current() {
  const [, page, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { page, parameters: Object.fromEntries(new URLSearchParams(query)) };
}

/** Keep the open page's state in the address, for reloading, sharing and coming back. */
export function remember(parameters) {
  history.replaceState(null, "", link(current().page, parameters));
}

/** The token of a sign-in link, which is taken out of the address. */
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token !== null) history.replaceState(null, "", link(""));
  return token;
}
