// The theme button. The choice is kept in this browser; "auto" follows the system.

const THEMES = ["auto", "light", "dark"];
const KEY = "firstfix-theme";
const button = document.getElementById("theme");

function apply(theme) {
  document.documentElement.dataset.theme = theme;
  button.textContent = `Theme: ${theme}`;
}

button.onclick = () => {
  const next = THEMES[(THEMES.indexOf(document.documentElement.dataset.theme) + 1) % THEMES.length];
  apply(next);
  localStorage.setItem(KEY, next);
};
apply(localStorage.getItem(KEY) ?? "auto");
