// Offers give streams a URL, for players and downloads. The service worker passes
// each request for one to this page, so it needs neither the key nor any state.

const offers = new Map();

// A browser stops a worker that has had no event for half a minute, even in a download.
const keepAliveInterval = 10_000;
const workerTimeout = 5_000;

let workerStarted;

// haveWorker resolves to whether a service worker serves this page. There is none
// without HTTPS, nor in some private windows.
function haveWorker() {
  workerStarted ??= new Promise(resolve => {
    const workers = navigator.serviceWorker;
    workers.onmessage = ({ data, ports: [port] }) => answer(data, port);
    workers.oncontrollerchange = () => resolve(true);
    setTimeout(resolve, workerTimeout, false);
    setInterval(() => workers.controller?.postMessage("stay"), keepAliveInterval);
    workers.register("erisfs-service.js").then(() => workers.ready).then(({ active }) => {
      if (workers.controller?.scriptURL === active.scriptURL) resolve(true);
      else active.postMessage("claim"); // a forced reload leaves the page without it
    }, () => resolve(false));
  }).catch(() => false);
  return workerStarted;
}

// offer returns the URL of a stream, and a function that withdraws it. The URL has
// neither the key nor a name in it, in case a request for it reaches the host.
function offer(description) {
  const token = Array.from(crypto.getRandomValues(new Uint8Array(16)), b => b.toString(16).padStart(2, "0")).join("");
  offers.set(token, description);
  return { url: `erisfs-stream/${token}`, withdraw: () => offers.delete(token) };
}

// parseRange returns the one range of a header, null for the whole, and a length of 0 if it cannot be met.
function parseRange(header, size) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? "") ?? [];
  if (!first && !last) return null;
  const offset = first ? Number(first) : Math.max(size - Number(last), 0);
  const end = first && last ? Math.min(Number(last) + 1, size) : size;
  return { offset, length: Math.max(end - offset, 0) };
}

function headersOf({ type, fileName }) {
  const headers = { "Content-Type": type, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer" };
  // A browser's PDF viewer does not start in a sandbox, and gives a document no way to this origin.
  if (type !== "application/pdf") headers["Content-Security-Policy"] = "sandbox";
  if (fileName) {
    const escaped = encodeURIComponent(fileName).replace(/['()*]/g, c => "%" + c.charCodeAt(0).toString(16));
    headers["Content-Disposition"] = `attachment; filename*=UTF-8''${escaped}`;
  }
  return headers;
}

// answer serves one request: first its status and headers, then a chunk for each "pull".
async function answer({ token, range: rangeHeader }, port) {
  const offered = offers.get(token);
  if (!offered) return port.postMessage({ unknown: true });
  const headers = headersOf(offered);
  const range = offered.seekable ? parseRange(rangeHeader, offered.size) : null;
  if (offered.seekable) headers["Accept-Ranges"] = "bytes";
  if (range?.length === 0) return port.postMessage({ status: 416, headers: { "Content-Range": `bytes */${offered.size}` }, empty: true });
  if (range) headers["Content-Range"] = `bytes ${range.offset}-${range.offset + range.length - 1}/${offered.size}`;

  let source, ended;
  const end = (message, problem) => {
    if (ended) return;
    ended = true;
    port.postMessage(message);
    port.onmessage = null;
    source?.close();
    offered.ended(problem);
  };
  try {
    source = await offered.open(range ?? { offset: 0, length: offered.size }, () => end({ failed: true }, "cancelled"));
  } catch (error) {
    return end({ failed: true }, problemOf(error));
  }
  port.onmessage = async ({ data }) => {
    if (data === "cancel") return end({ failed: true }, "cancelled");
    try {
      const bytes = await source.next();
      if (!bytes) return end({ done: true });
      port.postMessage({ bytes }, [bytes.buffer]);
      offered.progress?.(source);
    } catch (error) {
      end({ failed: true }, problemOf(error));
    }
  };
  port.postMessage({ status: range ? 206 : 200, headers: { ...headers, "Content-Length": String(source.length) } });
}
