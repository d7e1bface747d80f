// Numbers as people type them: 3,000, 3.000, 3 000, 0,5, $3k, 90% and "never".

const SCALES = { "": 1, "%": 0.01, k: 1e3, m: 1e6 };
const GROUPED = /^[1-9]\d{0,2}([,. '’])(?:\d{2,3}\1)*\d{3}(?:(?!\1)[.,]\d*)?$/;

/** NaN if it is none. A lone mark before three digits parts thousands if the figure `mayBeLarge`. */
export function numberOf(typed, mayBeLarge) {
  const text = typed.normalize("NFKC").toLowerCase().replace(/\p{Sc}/gu, "").replace("−", "-").trim();
  if (["inf", "infinity", "never", "∞"].includes(text)) return Infinity;
  const [, sign, digits, scale] = text.match(/^([-+]?)([\d.,'’ ]*?\d[.,]?(?:e[-+]?\d+)?) ?([%km]?)$/) ?? [];
  if (!digits) return NaN;
  const isInDoubt = /^\d+[.,]\d{3}$/.test(digits) && (scale || !(mayBeLarge || digits.endsWith("000")));
  const group = isInDoubt ? null : digits.match(GROUPED)?.[1];
  const bare = (group ? digits.replaceAll(group, "") : digits).replace(",", ".");
  return Number((Number(sign + bare) * SCALES[scale]).toPrecision(15));
}

/** In the form that the server takes. What is no number stays, for it to name. */
export function plain(typed, mayBeLarge) {
  const value = numberOf(typed, mayBeLarge);
  return Number.isNaN(value) ? typed : String(value).replace("Infinity", "inf");
}

/** Says how a figure was read, unless that is plain to see. */
export function readAs(typed, mayBeLarge) {
  const read = plain(typed, mayBeLarge);
  return read === typed && !/^[1-9]\d{0,2}\.\d{3}$/.test(typed) ? "" : `Read as ${read.replace("inf", "no limit")}.`;
}
