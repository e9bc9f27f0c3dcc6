// The table of a folder, with its sorting and its filter.

// rowsAtOnce keeps a huge folder quick to show.
const rowsAtOnce = 500;

const byName = new Intl.Collator("en", { numeric: true }).compare;
const listing = { folder: null, hrefOf: null, sort: "name", direction: 1, limit: rowsAtOnce };

function showListing(folder, hrefOf) {
  Object.assign(listing, { folder, hrefOf, limit: rowsAtOnce });
  element("filter").value = "";
  element("filter").hidden = folder.entries.length === 0;
  sortListing();
}

function sortListing() {
  const { folder, sort, direction } = listing;
  const isFolder = entry => entry.type === "directory";
  folder.entries.sort((a, b) => isFolder(b) - isFolder(a) ||
    direction * (sort === "name" ? byName(a.name, b.name) : a[sort] - b[sort]) || byName(a.name, b.name));
  for (const button of document.querySelectorAll("[data-sort]")) {
    if (button.dataset.sort === sort) button.parentNode.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    else button.parentNode.removeAttribute("aria-sort");
  }
  drawListing();
}

function drawListing() {
  const { entries, more } = listing.folder;
  const fold = text => text.normalize().toLowerCase();
  const wanted = fold(element("filter").value.trim());
  const matches = wanted ? entries.filter(entry => fold(entry.name).includes(wanted)) : entries;
  const rows = document.createDocumentFragment();
  for (const entry of matches.slice(0, listing.limit)) rows.append(rowOf(entry));
  element("rows").replaceChildren(rows);
  element("table").hidden = matches.length === 0;
  element("empty").hidden = matches.length > 0;
  element("empty").textContent = entries.length === 0 ? "This folder is empty." : "No name matches.";
  element("more").hidden = matches.length <= listing.limit;

  const folders = matches.filter(entry => entry.type === "directory").length;
  const counts = [[folders, "folder"], [matches.length - folders, "file"]].filter(([n]) => n > 0);
  element("summary").textContent = counts.map(([n, noun]) => formatCount(n, noun)).join(", ") +
    (more ? `. Only the first ${formatCount(entries.length, "name")} are listed; the zip has all.` : "");
}

function rowOf(entry) {
  const row = element("row").content.firstElementChild.cloneNode(true);
  const icon = { directory: "folder", symlink: "link" }[entry.type] ?? "file";
  row.querySelector("svg").classList.add(icon);
  row.querySelector("use").setAttribute("href", `#${icon}`);
  row.querySelector("bdi").textContent = entry.name;
  row.querySelector(".date").textContent = formatDate(entry.time);
  if (entry.type === "file") {
    Object.assign(row.querySelector(".size"), { textContent: formatSize(entry.size), title: formatCount(entry.size, "byte") });
  }
  if (["file", "directory", "symlink"].includes(entry.type)) row.querySelector("a").href = listing.hrefOf(entry);
  else row.querySelector(".note").textContent = entry.type;
  if (entry.type === "symlink") row.querySelector(".note").textContent = `→ ${entry.target}`;
  return row;
}

element("filter").oninput = () => {
  listing.limit = rowsAtOnce;
  drawListing();
};
element("more").onclick = () => {
  listing.limit += rowsAtOnce;
  drawListing();
};
for (const button of document.querySelectorAll("[data-sort]")) {
  button.onclick = () => {
    const { sort } = button.dataset;
    // The largest and the newest come first.
    listing.direction = sort === listing.sort ? -listing.direction : sort === "name" ? 1 : -1;
    listing.sort = sort;
    sortListing();
  };
}
