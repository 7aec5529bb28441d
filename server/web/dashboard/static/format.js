// Numbers and times in words. Times are UTC, and ages go by the server's clock.

export const GNSS = { gps: "GPS", gal: "Galileo", bds: "BeiDou", glo: "GLONASS", qzss: "QZSS" };

let serverNowMs = Date.now();

export function setServerTime(iso) {
  serverNowMs = Date.parse(iso);
}

export const number = (value) => value.toLocaleString("en");
export const counted = (count, one, many = `${one}s`) =>
  `${number(count)} ${count === 1 ? one : many}`;
export const seconds = (value) => `${value.toFixed(1)} s`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const timeOfDay = (iso) => iso.slice(11, 16);
export const dateAndTime = (iso) => `${iso.slice(0, 10)} ${timeOfDay(iso)} UTC`;
export const bytes = (count) =>
  count < 1000 ? `${count} B` : `${number(Math.round(count / 100) / 10)} kB`;

export function duration(lengthS) {
  const [minutes, hours] = [Math.floor(lengthS / 60), Math.floor(lengthS / 3600)];
  if (minutes < 1) return `${Math.floor(lengthS)} s`;
  if (hours < 1) return `${minutes} min`;
  if (hours < 48)
    return minutes % 60 && hours < 10
      ? `${hours} h ${minutes % 60} min`
      : `${Math.round(lengthS / 3600)} h`;
  return `${number(hours < 24 * 30 ? Math.floor(hours / 2.4) / 10 : Math.floor(hours / 24))} days`;
}

export function relative(iso) {
  const aheadS = (Date.parse(iso) - serverNowMs) / 1000;
  if (Math.abs(aheadS) < 2) return "now";
  return aheadS < 0 ? `${duration(-aheadS)} ago` : `in ${duration(aheadS)}`;
}

export function metres(value) {
  const digits = Math.abs(value) < 10 ? 2 : 1;
  return `${value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })} m`;
}

export function place({ lat, lon }, digits = 4) {
  const angle = (value, sides) => `${Math.abs(value).toFixed(digits)}°\u00a0${sides[+(value < 0)]}`;
  return `${angle(lat, "NS")}, ${angle(lon, "EW")}`;
}
