// Sizes, dates and counts, as the gateway writes them.

const element = id => document.getElementById(id);

function formatSize(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let unit = 0;
  for (; bytes >= 1024; unit++) bytes /= 1024;
  return `${bytes.toFixed(unit > 0 && bytes < 9.95 ? 1 : 0)} ${units[unit]}`;
}

function formatDate(milliseconds) {
  const date = new Date(milliseconds);
  return isNaN(date) ? "" : date.toISOString().replace(/T(\d\d:\d\d).*/, " $1");
}

const formatCount = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
