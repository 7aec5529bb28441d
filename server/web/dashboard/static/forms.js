// Controls, and actions that tell how they went.

import { Problem } from "./api.js";
import { h, show } from "./dom.js";
import { notice } from "./parts.js";

const TYPING_MS = 150;

export const field = (label, control) => h("label.field", h("span", label), control);
export const tick = (label, box) => h("label.tick", box, label);
export const outcome = () => h("div.outcome", { role: "status" });

export function input(attributes) {
  return h("input", {
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    ...attributes,
  });
}

/** `choices` are [value, text]. */
export function select(choices, chosen) {
  return h(
    "select",
    choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
}

export function form(submit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit();
  };
  return h("form", { onsubmit }, content);
}

/** Calls `then` once the typing pauses. */
export function afterTyping(then) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(then, TYPING_MS);
  };
}

/** Run `work`, and show in `place` the text that it returns or its refusal. One runs at a time. */
export async function attempt(place, work) {
  if (place.ariaBusy) return;
  place.ariaBusy = "true";
  show(place, notice("busy", "Working…"));
  try {
    const text = await work();
    show(place, text && notice("good", text));
  } catch (error) {
    show(place, notice("bad", error.message));
    if (!(error instanceof Problem)) throw error;
  } finally {
    place.ariaBusy = null;
  }
}

/** A button for choosing a file, on which one can also be dropped. */
export function dropZone(label, hint, take) {
  const chooser = h("input", { type: "file", "aria-label": label });
  chooser.onchange = () => {
    const [file] = chooser.files;
    // Or choosing the same file again would do nothing.
    chooser.value = "";
    if (file) take(file);
  };
  const zone = h("label.drop", chooser, h("strong", label), h("span.muted", hint));
  zone.ondragover =
    zone.ondragleave =
    zone.ondrop =
      (event) => {
        event.preventDefault();
        zone.classList.toggle("over", event.type === "dragover");
        if (event.type === "drop" && event.dataTransfer.files.length)
          take(event.dataTransfer.files[0]);
      };
  return zone;
}

/** Resolves to whether the operator agreed. */
export function confirm(title, consequence, verb) {
  const answer = (value) => ({ type: "button", onclick: () => dialog.close(value) });
  const dialog = h(
    "dialog",
    { "aria-label": title },
    h("h2", title),
    h("p", consequence),
    h("div.actions", h("button", answer(""), "Go back"), h("button.primary", answer("yes"), verb)),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}
