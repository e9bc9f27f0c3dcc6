// The address is the state: #CAP/PATH for the store beside this page, or a whole
// link after the # for a store elsewhere.

// topFragment is that of the archive's top folder, once that is open.
let topFragment;
let visit = new AbortController();

function showOnly(id) {
  for (const main of document.querySelectorAll("body > main")) main.hidden = main.id !== id;
}

function showProblem(error) {
  const { heading, message } = problemOf(error);
  element("problem-heading").textContent = heading;
  element("problem-text").textContent = message;
  Object.assign(element("to-top"), { hidden: !topFragment || location.hash === topFragment, href: topFragment });
  element("preview").replaceChildren();
  showOnly("problem");
}

// The newest revision seen of each signed name is remembered, so that the host
// cannot go back to an older one. It is public, and holds no key.
const headsKey = "erisfs-heads";

function loadHeads() {
  try {
    return Object(JSON.parse(localStorage.getItem(headsKey)));
  } catch {
    return {};
  }
}

function rememberHead({ series, head }) {
  try {
    localStorage.setItem(headsKey, JSON.stringify({ ...loadHeads(), [series]: head }));
  } catch {
    // Storage is off or full. The archive still opens.
  }
}

async function openArchive() {
  const here = new URL(".", location.href).href;
  decoder = startDecoder();
  const { store, cap, path, name } = await decoder("open", { link: here + location.hash, heads: loadHeads() });
  topFragment = new URL(store === here ? `#${cap}` : `#${store}#${cap}`, here).hash;
  history.replaceState(null, "", path ? `${topFragment}/${path}` : topFragment);
  element("command").value = `erisfs mount '${`${store}#${cap}`.replaceAll("'", "%27")}' ~/archive`;
  element("origin").textContent = location.host;
  if (name) {
    rememberHead(name);
    element("revision").textContent = `Version ${name.revision}, signed ${formatDate(name.time)} UTC`;
  }
}

async function showPlace() {
  visit.abort();
  const { signal } = visit = new AbortController();
  const failed = error => signal.aborted || showProblem(error);
  const path = location.hash.slice(topFragment.length + 1);
  element("place").ariaBusy = "true";
  try {
    const place = await decoder("look", { path });
    if (signal.aborted) return;
    drawPlace(place, path);
    if (place.type !== "directory") {
      const shown = await preview(place, path, signal, failed);
      if (!signal.aborted) element("preview").replaceChildren(shown);
    }
  } catch (error) {
    failed(error);
  }
}

function drawPlace(place, path) {
  let href = topFragment;
  const crumbs = [{ name: "Archive", href }];
  for (const { name, escaped } of place.trail) crumbs.push({ name, href: href += `/${escaped}` });
  const { name } = crumbs.pop();
  element("trail").replaceChildren(...crumbs.flatMap(crumb => {
    const link = Object.assign(document.createElement("a"), { href: crumb.href });
    link.append(Object.assign(document.createElement("bdi"), { textContent: crumb.name }));
    return [link, Object.assign(document.createElement("span"), { textContent: " / ", ariaHidden: "true" })];
  }));
  element("name").textContent = name;
  document.title = `${name} · erisfs`;

  const folder = place.type === "directory";
  Object.assign(element("download"), { textContent: folder ? "Download .zip" : "Download", onclick: () => download(place, path) });
  element("folder-view").hidden = !folder;
  if (folder) {
    element("preview").replaceChildren();
    showListing(place, entry => `${href}/${entry.escaped}`);
  } else {
    element("preview").replaceChildren(notice("Reading…"));
    element("more").hidden = true;
    element("summary").textContent = `${formatSize(place.size)}, modified ${formatDate(place.time)} UTC`;
  }
  element("place").ariaBusy = "false";
  showOnly("place");
  scrollTo(0, 0);
}

element("start-form").onsubmit = event => {
  event.preventDefault();
  location.hash = element("pasted").value.trim().replace(/^[\s<("'“]+/, "");
};
element("retry").onclick = () => location.reload();
element("copy").onclick = () => {
  element("command").select();
  // The clipboard's own interface is missing without HTTPS.
  if (!document.execCommand("copy")) return;
  element("copy").textContent = "Copied";
  setTimeout(() => element("copy").textContent = "Copy", 2000);
};
addEventListener("hashchange", () => {
  const sameArchive = topFragment && `${location.hash}/`.startsWith(`${topFragment}/`);
  if (sameArchive) showPlace();
  else location.reload();
});

removeOldSpoolFiles();
if (location.hash.length > 1) {
  showOnly("waiting");
  openArchive().then(showPlace).then(haveWorker, showProblem);
} else {
  showOnly("start");
}
