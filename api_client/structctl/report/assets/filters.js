"use strict";
// Which rows of a table a filter's text asks for.
const COMPARISONS = { "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b };
const NUMBER = /(?<=^|\s)-?\d+(,\d{3})*(\.\d+)?(e[+-]?\d+)?(?=$|[\s,])/gi;

// A cell's text without the remarks in brackets at its end.
function plainText(cell) {
  return String(cell ?? "").replace(/ \(.*\)$/, "");
}

// Such as 4 in "order 4", or 3 and 5 in "3 to 5". An unbounded figure is larger than any number.
function numbersIn(cell) {
  if (typeof cell === "number") return [cell];
  if (cell === "unbounded") return [Infinity];
  return (plainText(cell).match(NUMBER) ?? []).map((text) => Number(text.replaceAll(",", "")));
}

// How a condition spells a column: "RMS error" is rms_error.
function columnKey(name) {
  return name.toLowerCase().replace(/[^\p{L}\p{N}_]+/gu, "_");
}

// A condition may give only a column's last words, such as error for observer_error, if no other ends so.
function columnAt(key, keys) {
  if (keys.includes(key)) return keys.indexOf(key);
  const ending = keys.filter((other) => other.endsWith(`_${key}`));
  return ending.length === 1 ? keys.indexOf(ending[0]) : -1;
}

// A word is looked for anywhere in the row's name, and at the start of a word in its other text. Numbers need a condition.
function wordTest(word, nameAt) {
  const starts = new RegExp(`(^|[^\\p{L}\\p{N}])${word.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")}`, "iu");
  const has = (cell, at) => typeof cell === "string" && (at === nameAt ? cell.toLowerCase().includes(word) : starts.test(cell));
  return (row) => row.some(has);
}

// A sweep's names are lists such as "states=40,replicate=0". Only whole items match, so that states=4 does not.
function partOfNameTest(items, nameAt) {
  return (row) => `,${row[nameAt]},`.toLowerCase().includes(`,${items},`);
}

function cellEquals(cell, value) {
  if (plainText(cell).toLowerCase() === value) return true;
  const numbers = numbersIn(cell);
  return value !== "" && numbers.length === 1 && numbers[0] === Number(value);
}

// Each word must be in the row, or be a condition such as sfo=no or sensors >= 3. The hint says why one cannot be met.
// A column that the page does not show has an empty key.
function matcher(query, keys, nameAt) {
  let hint = "";
  const words = query.toLowerCase().replace(/\s*([<>!]?=|[<>])\s*/g, "$1").split(/\s+/).filter(Boolean);
  const tests = words.map((word) => {
    const [, name, sign, value] = word.match(/^([^<>!=]+)([<>!]?=|[<>])=?(.*)$/) ?? [];
    const at = name ? columnAt(columnKey(name), keys) : -1;
    if (name && at < 0) hint = `There is no column ${name}. Try ${keys.filter(Boolean).join(", ")}.`;
    if (name && at < 0) return partOfNameTest(word, nameAt);
    if (at < 0) return wordTest(word, nameAt);
    if (!(sign in COMPARISONS)) return (row) => cellEquals(row[at], value) === (sign === "=");
    if (!value || Number.isNaN(Number(value))) hint = `${name}${sign} needs a number.`;
    return (row) => COMPARISONS[sign](numbersIn(row[at])[0], Number(value));
  });
  return { matches: (row) => tests.every((test) => test(row)), hint };
}

// A condition that this table can meet, from the first of its columns that holds a number.
function exampleCondition(keys, rows) {
  for (const [at, key] of keys.entries()) {
    const row = key && at > 0 && rows.find((row) => Number.isFinite(Number(row[at] || NaN)));
    if (row) return `${key}>=${row[at]}`;
  }
  return "";
}
