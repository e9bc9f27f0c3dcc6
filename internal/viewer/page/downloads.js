// Downloads of a file, or of a folder as a zip, each with a card that shows how it goes.

// With neither a service worker nor the spool, a download is gathered in memory first.
const maxDownloadInMemory = 512 * 2 ** 20;
// A browser that has not asked for a download by then has blocked it.
const downloadStartTimeout = 30_000;

let runningDownloads = 0;
addEventListener("beforeunload", event => runningDownloads > 0 && event.preventDefault());

async function download(place, path) {
  const folder = place.type === "directory";
  const fileName = !folder ? place.fileName : place.fileName === "." ? "archive.zip" : `${place.fileName}.zip`;
  const card = element("transfer").content.firstElementChild.cloneNode(true);
  const [button, bar, status] = ["button", "progress", ".small"].map(part => card.querySelector(part));
  card.querySelector("bdi").textContent = fileName;
  status.textContent = "Preparing…";
  element("downloads").append(card);

  const cancelled = new AbortController();
  button.onclick = () => {
    cancelled.abort();
    card.remove();
  };
  const progress = ({ done, length }) => {
    Object.assign(bar, { max: length, value: done });
    status.textContent = `${formatSize(done)} of ${formatSize(length)}`;
  };
  runningDownloads++;
  let source;
  try {
    source = await (folder ? Source.open("openZip", { path }) : Source.file(path, 0, place.size));
    const save = await chooseSaving();
    cancelled.signal.throwIfAborted();
    await save(source, fileName, progress, cancelled.signal);
    status.textContent = `Checked and saved: ${formatSize(source.length)}`;
    card.classList.add("saved");
  } catch (error) {
    const { heading, message } = problemOf(error);
    status.textContent = `Not saved. ${heading}. ${message}`;
    card.classList.add("failed");
  } finally {
    runningDownloads--;
    source?.close();
    bar.hidden = true;
    button.textContent = "Close";
  }
}

// Only Chromium's browsers are known to discard a download whose stream fails.
// Firefox waits for good, or keeps the part as if it were whole, so the others get
// a download only when all of it is checked.
async function chooseSaving() {
  if (navigator.userAgentData && await haveWorker()) return saveByStream;
  return await spoolFolder() ? saveFromSpool : saveFromMemory;
}

// saveByStream lets the browser pull the bytes as it writes them. It is told the
// length first, and the stream fails on any error, so it keeps no short file.
function saveByStream(source, fileName, progress, signal) {
  return new Promise((resolve, reject) => {
    const frame = Object.assign(document.createElement("iframe"), { hidden: true });
    const blocked = setTimeout(() => {
      offered.withdraw();
      reject(new Problem("The browser did not start the download", "Allow downloads for this site and try again."));
    }, downloadStartTimeout);
    const offered = offer({
      type: "application/octet-stream", fileName, size: source.length, progress,
      open: (_, cancel) => {
        clearTimeout(blocked);
        offered.withdraw();
        signal.throwIfAborted();
        signal.onabort = cancel;
        return source;
      },
      ended: problem => {
        if (!problem) resolve();
        else reject(problem === "cancelled" ? new Problem("The download was cancelled", "") : problem);
      },
    });
    frame.src = offered.url;
    document.body.append(frame);
  });
}

async function saveFromMemory(source, fileName, progress, signal) {
  if (source.length > maxDownloadInMemory) {
    throw new Problem("This is too large for this window",
      `Without HTTPS, and in some private windows, a download can have at most ${formatSize(maxDownloadInMemory)}. Use an ordinary window or the erisfs command.`);
  }
  signal.onabort = () => source.close();
  saveBlob(await source.blob("application/octet-stream", progress), fileName);
}

// saveBlob resolves when the browser will have copied the blob. It gives no sign
// of that, so it gets a minute, and a second for each MiB.
async function saveBlob(blob, fileName) {
  const url = URL.createObjectURL(new Blob([blob], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href: url, download: fileName }).click();
  await new Promise(resolve => setTimeout(resolve, 60_000 + blob.size / 2 ** 20 * 1000));
  URL.revokeObjectURL(url);
}
