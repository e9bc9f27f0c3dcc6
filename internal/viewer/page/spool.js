// The spool is a folder in the browser's own storage, where a download is gathered
// in bounded memory. A page holds a lock on each file that it still needs.

// spoolFolder resolves to null without HTTPS, and in some private windows.
async function spoolFolder() {
  try {
    if (!FileSystemFileHandle.prototype.createWritable) return null;
    return await (await navigator.storage.getDirectory()).getDirectoryHandle("erisfs-spool", { create: true });
  } catch {
    return null;
  }
}

function saveFromSpool(source, fileName, progress, signal) {
  const name = crypto.randomUUID();
  signal.onabort = () => source.close();
  return new Promise((resolve, reject) => navigator.locks.request(name, async () => {
    const folder = await spoolFolder();
    try {
      const file = await folder.getFileHandle(name, { create: true });
      await spool(source, file, progress);
      const copied = saveBlob(await file.getFile(), fileName);
      resolve();
      await copied;
    } catch (error) {
      reject(error.name !== "QuotaExceededError" ? error :
        new Problem("This is too large for this browser", "It has no room to gather the download. Use Chrome, Edge or the erisfs command."));
    } finally {
      await folder.removeEntry(name);
    }
  }));
}

async function spool(source, file, progress) {
  const { quota, usage } = await navigator.storage.estimate();
  if (source.length > quota - usage) throw new DOMException("no room", "QuotaExceededError");
  const writer = await file.createWritable();
  try {
    for (let bytes; (bytes = await source.next()); progress(source)) await writer.write(bytes);
  } catch (error) {
    await writer.abort().catch(() => {}); // a failed write has ended it already
    throw error;
  }
  await writer.close();
  if ((await file.getFile()).size !== source.length) throw new DOMException("written in part", "QuotaExceededError");
}

// removeOldSpoolFiles removes what closed pages left.
async function removeOldSpoolFiles() {
  for await (const name of (await spoolFolder())?.keys() ?? []) {
    navigator.locks.request(name, { ifAvailable: true }, async lock => lock && (await spoolFolder()).removeEntry(name));
  }
}
