// Times and counts in words. Amounts stay the strings that the service sent.

export const NONE = "–";
const formats = new Map();

function formatFor(timeZone) {
  const two = "2-digit";
  const fields = { year: "numeric", month: two, day: two, hour: two, minute: two, second: two };
  try {
    return new Intl.DateTimeFormat("en-US", { ...fields, timeZone, hourCycle: "h23", timeZoneName: "short" });
  } catch {
    return formatFor("UTC"); // The browser may know fewer zones than the service.
  }
}

/** The day, time of day and zone's name at the market. */
export function atMarket(instantNs, zone = "America/New_York") {
  if (!formats.has(zone)) formats.set(zone, formatFor(zone));
  const parts = formats.get(zone).formatToParts(Math.round(instantNs / 1e6));
  const { year, month, day, hour, minute, second, timeZoneName } = Object.fromEntries(
    parts.map((part) => [part.type, part.value]),
  );
  return { day: `${year}-${month}-${day}`, time: `${hour}:${minute}:${second}`, zone: timeZoneName };
}

export const instant = (instantNs, zone) => Object.values(atMarket(instantNs, zone)).join(" ");

/** As the memos write it: the date alone for the market's midnight. */
export function effective(instantNs, zone) {
  const { day, time } = atMarket(instantNs, zone);
  return time === "00:00:00" ? day : instant(instantNs, zone);
}

export function span(lengthNs) {
  const seconds = Math.max(0, Math.floor(Math.round(lengthNs / 1e6) / 1000));
  const [minutes, hours, days] = [60, 3600, 86400].map((unit) => Math.floor(seconds / unit));
  if (days >= 2) return `${count(days)}d`;
  if (hours) return `${hours}h ${minutes % 60}m`;
  return minutes ? `${minutes}m` : `${seconds}s`;
}

export const count = (number) => number.toLocaleString("en-US");

export const listed = (names) => names.join(", ").replace(/, (?!.*, )/, " and ");

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const sentence = (text) => `${capital(text).replace(/\.$/, "")}.`;

/** A status as a class name. A later service may send one that is not known here. */
export const tone = (status) => status.replace(/\W/g, "-");

export const toCents = (price) => BigInt(price.replace(".", ""));

export function fromCents(amount) {
  const digits = BigInt(amount).toString().replace("-", "").padStart(3, "0");
  return `${amount < 0 ? "-" : ""}${digits.slice(0, -2)}.${digits.slice(-2)}`;
}

/** What a reader must know of a price or a close, besides its flags. */
export const remarks = ({ provisional, legs }) =>
  [
    provisional && "provisional",
    ...legs.map((leg) => leg.marked && `${leg.symbol} is marked`),
    ...legs.map((leg) => leg.quoted && `${leg.symbol} is a quote's middle`),
  ].filter(Boolean);
