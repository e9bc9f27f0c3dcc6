// Previews of one file. Nothing from an archive may run with this page's origin:
// HTML is shown as text, and SVG only as a picture with an origin of its own.

const maxTextPreview = 512 * 2 ** 10;
const maxSVGPreview = 8 * 2 ** 20;
// Without a service worker, a picture, PDF or recording is gathered in memory first.
const maxPreviewInMemory = 64 * 2 ** 20;

function notice(text) {
  return Object.assign(document.createElement("p"), { className: "empty", textContent: text });
}

// preview returns the element that shows a file. The signal tells when the reader has moved on.
async function preview(file, path, signal, failed) {
  if (file.size === 0) return notice("This file is empty.");
  const type = file.mediaType;
  if (type === "image/svg+xml" && file.size <= maxSVGPreview) return previewSVG(file, path);
  const tag = type === "application/pdf" ? "iframe" : { image: "img", audio: "audio", video: "video" }[type.split("/")[0]];
  if (!tag || type === "image/svg+xml") return previewText(file, path);
  if (tag === "iframe" && navigator.pdfViewerEnabled === false) return notice("This browser does not show PDF. Download the file to read it.");

  const shown = document.createElement(tag);
  if (tag === "audio" || tag === "video") Object.assign(shown, { controls: true, preload: "metadata", playsInline: true });
  else shown[tag === "img" ? "alt" : "title"] = file.name;
  shown.onerror = () => shown.replaceWith(notice("This browser cannot show this file. Download it to open it."));
  if (await haveWorker()) {
    shown.src = offerFile(file, path, signal, failed);
  } else if (file.size <= maxPreviewInMemory) {
    const source = await Source.file(path, 0, file.size);
    signal.addEventListener("abort", () => source.close());
    shown.src = URL.createObjectURL(await source.blob(type));
    signal.addEventListener("abort", () => URL.revokeObjectURL(shown.src));
  } else {
    return notice(`Without HTTPS, and in some private windows, only files of up to ${formatSize(maxPreviewInMemory)} are shown. Download this one to open it.`);
  }
  return shown;
}

function offerFile(file, path, signal, failed) {
  const { url, withdraw } = offer({
    type: file.mediaType, size: file.size, seekable: true,
    open: ({ offset, length }, cancel) => {
      signal.addEventListener("abort", cancel);
      return Source.file(path, offset, length);
    },
    ended: problem => problem instanceof Problem && failed(problem),
  });
  signal.addEventListener("abort", withdraw);
  return url;
}

// A data: URL has no origin, even when it is opened in a tab of its own. A blob: URL would have ours.
async function previewSVG(file, path) {
  const blob = await (await Source.file(path, 0, file.size)).blob(file.mediaType);
  const reader = new FileReader();
  await new Promise((resolve, reject) => Object.assign(reader, { onload: resolve, onerror: reject }).readAsDataURL(blob));
  return Object.assign(new Image(), { src: reader.result, alt: file.name });
}

async function previewText(file, path) {
  const read = async length => new Uint8Array(await (await (await Source.file(path, 0, length)).blob("")).arrayBuffer());
  const head = await read(4096);
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[head.subarray(0, 2).join()];
  if (!encoding && head.includes(0)) return notice("There is no preview for this kind of file. Download it to open it.");
  const bytes = head.length === file.size ? head : await read(maxTextPreview);
  let text;
  try {
    text = new TextDecoder(encoding ?? "utf-8", { fatal: true }).decode(bytes, { stream: bytes.length < file.size });
  } catch {
    text = new TextDecoder("windows-1252").decode(bytes);
  }
  if (bytes.length < file.size) text += `\n\n… Only the first ${formatSize(maxTextPreview)} are shown. Download the file for the rest.`;
  return Object.assign(document.createElement("pre"), { textContent: text });
}
