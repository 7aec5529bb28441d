import { get, Problem, send } from "../api.js";
import { h, show } from "../dom.js";
import { attempt, field, form, input, outcome } from "../forms.js";
import { command, notice } from "../parts.js";

export function signIn(why, then) {
  // It has no name, so that the token could not reach a URL even if the form were submitted.
  const token = input({
    type: "password",
    autocomplete: "current-password",
    required: true,
    "data-first": true,
  });
  const result = outcome();
  show(result, why && notice("warn", why));

  async function submit() {
    await send("POST", "dashboard/session", { token: token.value });
    if (!(await get("dashboard/session")).signed_in) {
      throw new Problem(
        0,
        "The token is right, but the browser did not keep the cookie. Allow cookies for this site.",
      );
    }
    then();
  }

  const panel = h(
    "section.card.sign-in",
    h("h1", "Sign in"),
    form(
      () => attempt(result, submit),
      field("Admin token", token),
      h("button.primary", "Sign in"),
    ),
    result,
    h("p.muted", "The server printed one at its first start. To make another:"),
    command("firstfix token create NAME --scope admin"),
  );
  return { title: "Sign in", content: [panel] };
}
