// Requests to the server. Paths are relative, so a proxy may serve everything under a prefix.

import { setServerTime } from "./format.js";

const READ_LIMIT_MS = 15_000;

/** A refusal, in the server's words. `status` is 0 if the server did not answer. */
export class Problem extends Error {
  constructor(status, detail, field) {
    super(detail);
    Object.assign(this, { status, field });
  }
}

/** Fires "expired" when the server no longer takes the cookie. */
export const session = new EventTarget();

export function queryText(values) {
  const given = Object.entries(values).filter(([, value]) => value || value === 0);
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

/** `body` is a Blob, or a value to send as JSON. Returns the Response. */
export async function request(method, path, query = {}, body = undefined) {
  // The server takes the cookie for a write only with this header, which no other site can send.
  const options = { method, body, cache: "no-store", headers: { "Firstfix-Dashboard": "1" } };
  if (method === "GET") options.signal = AbortSignal.timeout(READ_LIMIT_MS);
  if (body instanceof Blob) {
    options.headers["Content-Type"] = "application/octet-stream";
  } else if (body) {
    options.headers["Content-Type"] = "application/json";
    options.body = JSON.stringify(body);
  }
  const reply = await fetch(path + queryText(query), options).catch(() => {
    throw new Problem(0, "The server does not answer.");
  });
  if (reply.ok) return reply;
  if (reply.status === 401) session.dispatchEvent(new Event("expired"));
  const { detail, field } = await reply.json().catch(() => ({}));
  throw new Problem(reply.status, detail ?? `The server answered ${reply.status}.`, field);
}

export async function send(method, path, body, query) {
  const reply = await request(method, path, query, body);
  return reply.status === 204 ? null : reply.json();
}

export const get = (path, query) => send("GET", path, undefined, query);

/** For `catch`: one kind of refusal is an answer. */
export const nullIf = (status) => (error) =>
  error.status === status ? null : Promise.reject(error);

/** Every page that tells ages asks for this, since the server may be replaying another day. */
export async function getStatus() {
  const status = await get("v1/status");
  setServerTime(status.time);
  return status;
}

/** Wraps an async function so that a call that a later one has overtaken gives null. */
export function latestOnly(load) {
  let newest = 0;
  return async (...args) => {
    const mine = ++newest;
    try {
      const value = await load(...args);
      return mine === newest ? value : null;
    } catch (error) {
      if (mine === newest) throw error;
      return null;
    }
  };
}
