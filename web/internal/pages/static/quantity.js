// Reads numbers as the console shows them and as people type them.

const sizes = { "": 2 ** 30, b: 1, byte: 1, bytes: 1 };
[..."kmgtp"].forEach((letter, i) => {
  sizes[letter] = sizes[`${letter}b`] = 1000 ** (i + 1);
  sizes[`${letter}i`] = sizes[`${letter}ib`] = 1024 ** (i + 1);
  sizes[`${["kilo", "mega", "giga", "tera", "peta"][i]}byte`] = 1000 ** (i + 1);
});

// Each kind of data-quantity has the units that it takes, or else takes any words beside its number.
const kinds = {
  size: { units: sizes, none: true, want: "a size, such as 500 GB or 1.5 TiB" },
  days: { units: { "": 1, d: 1, day: 1, w: 7, week: 7, month: 30, y: 365, year: 365 }, whole: true, want: "a whole number of days, such as 30 or 2 weeks" },
  years: { units: { "": 1, y: 1, year: 1 }, whole: true, want: "a whole number of years" },
  count: { units: { "": 1, "a day": 1, "per day": 1, time: 1, "times a day": 1, hourly: 1, daily: 1, monthly: 1 }, none: true, whole: true, want: "a whole number" },
  price: { want: "a price, such as 0.30" },
};

function read(text, { units, whole, none }) {
  if (none && /^(none|off|no limit|unlimited)$/.test(text)) return 0;
  const [, before, digits, after] = text.match(/^([^\d.,-]*?) ?([.,]?\d(?:[\d., ]*\d)?) ?([^\d.,]*)$/) ?? [];
  if (!digits) return NaN;
  const plain = /^[1-9]\d{0,2}([, ]\d{3})+(\.\d+)?$/.test(digits) ? digits.replace(/[, ]/g, "") : digits.replace(",", ".");
  // To some, 1.000 days are a thousand.
  if (whole && plain.includes(".")) return NaN;
  // A price in cents would be taken a hundred times too high.
  if (!units) return /^(¢|c|ct|cents?|p|pence)(?![a-z])/.test(after) ? Number(`${plain}e-2`) : Number(plain);
  const unit = [after, after.replace(/(?<=..)s$/, "")].find((name) => Object.hasOwn(units, name));
  return before ? NaN : Math.round(Number(plain) * units[unit]);
}

// quantity gives the number in a field that is marked data-quantity, within its data-min and data-max, or undefined if the field is empty.
export function quantity(field) {
  const text = field.value.trim().replace(/\s+/g, " ");
  if (!text) return undefined;
  const { quantity: name, min = 0, max = Number.MAX_SAFE_INTEGER } = field.dataset;
  const value = read(text.toLowerCase(), kinds[name]);
  // Too small a size must not turn into no limit.
  const vanishes = value === 0 && /[1-9]/.test(text);
  if (value >= min && value <= max && !vanishes) return value;
  const range = field.dataset.max ? `, from ${min} to ${Number(max).toLocaleString("en")}` : "";
  field.focus();
  throw new Error(`“${field.labels[0].firstChild.textContent.trim()}” can't be “${text}”: write ${kinds[name].want}${range}.`);
}
