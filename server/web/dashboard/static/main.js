// Chooses the page from the address, and keeps it fresh.
//
// A page is a function of its parameters and of `refresh`, which it calls after an action. It
// returns { title, content }, and `load` if it has anything to keep fresh, with `everyMs`.

import { current, link, takeToken } from "./address.js";
import { get, Problem, send, session } from "./api.js";
import { h } from "./dom.js";
import { converter } from "./pages/converter.js";
import { overview } from "./pages/overview.js";
import { receiver } from "./pages/receiver.js";
import { receivers } from "./pages/receivers.js";
import { rollout } from "./pages/rollout.js";
import { rollouts } from "./pages/rollouts.js";
import { satellites } from "./pages/satellites.js";
import { signIn } from "./pages/sign-in.js";
import { empty, heading } from "./parts.js";

const PAGES = new Map(
  Object.entries({ "": overview, satellites, receivers, receiver, rollouts, rollout, converter }),
);
const PARENTS = new Map([
  ["receiver", "receivers"],
  ["rollout", "rollouts"],
]);
const RETRY_MS = 3000;

const [main, nav, trouble, signOut, demo, skip] = [
  "main",
  "nav",
  "#trouble",
  "#sign-out",
  "#demo",
  "#skip",
].map((selector) => document.querySelector(selector));
let open = null;
let timer;

function report(error) {
  const text = error ? `${error.message} What is shown may be out of date. Trying again…` : "";
  if (trouble.textContent !== text) trouble.textContent = text;
  trouble.hidden = !error;
  main.classList.toggle("stale", Boolean(error));
  if (error && !(error instanceof Problem)) reportError(error);
}

async function refresh() {
  const page = open;
  clearTimeout(timer);
  if (!page?.load) return;
  const error = await page.load().then(
    () => null,
    (cause) => cause,
  );
  if (page !== open) return;
  report(error);
  main.ariaBusy = null;
  clearTimeout(timer);
  const waitMs = error ? RETRY_MS : page.everyMs;
  if (waitMs && !document.hidden) timer = setTimeout(refresh, waitMs);
}

function display(page, signedIn) {
  open = page;
  nav.hidden = signOut.hidden = !signedIn;
  document.title = `${page.title} · Firstfix`;
  document.querySelector("dialog")?.close();
  report(null);
  main.ariaBusy = page.load ? "true" : null;
  main.replaceChildren(...page.content);
  (main.querySelector("[data-first]") ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
}

function missing() {
  const advice = ["Go to the ", h("a", { href: link("") }, "overview"), "."];
  return {
    title: "Not found",
    content: [heading("Not found"), empty("There is no such page", advice)],
  };
}

function route() {
  const { page, parameters } = current();
  for (const item of nav.children) {
    item.ariaCurrent = item.hash === link(PARENTS.get(page) ?? page) ? "page" : null;
  }
  display((PAGES.get(page) ?? missing)(parameters, refresh), true);
}

const askToSignIn = (why) => display(signIn(why, route), false);

async function start() {
  const token = takeToken();
  let why = null;
  if (token)
    await send("POST", "dashboard/session", { token }).catch((error) => (why = error.message));
  try {
    const state = await get("dashboard/session");
    demo.hidden = !state.demo;
    state.signed_in ? route() : askToSignIn(why);
  } catch (error) {
    report(error);
    timer = setTimeout(start, RETRY_MS);
  }
}

addEventListener("hashchange", () =>
  nav.hidden || location.hash.startsWith("#token=") ? start() : route(),
);
document.addEventListener("visibilitychange", () => document.hidden || !open || refresh());
session.addEventListener(
  "expired",
  () =>
    nav.hidden ||
    askToSignIn("You have been signed out: the session ended, or its token was revoked."),
);
signOut.onclick = () => send("DELETE", "dashboard/session").then(() => askToSignIn(null), report);
skip.onclick = () => main.focus();
start();
