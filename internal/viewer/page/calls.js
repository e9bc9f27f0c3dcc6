// Calls to the decoder, which holds the key and runs in a worker of its own.

const version = document.body.dataset.version;

// A Problem is an error that is worded for the reader.
class Problem extends Error {
  constructor(heading, text) {
    super(text);
    this.heading = heading;
  }
}

const problemOf = error => error instanceof Problem ? error : new Problem("Something went wrong", String(error));

async function fetchDecoder() {
  const response = await fetch(`erisfs-decoder.bin?${version}`);
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.arrayBuffer();
}

// startDecoder returns a function that makes one call to the decoder.
function startDecoder() {
  const pending = new Map();
  let lastID = 0, failure;
  const fail = cause => {
    failure ??= new Problem("The decoder is not running",
      `This page needs WebAssembly, and the files erisfs-decoder.js and erisfs-decoder.bin beside it on a web server (${cause}).`);
    for (const { reject } of pending.values()) reject(failure);
    pending.clear();
  };
  const worker = new Worker(`erisfs-decoder.js?${version}`);
  worker.onerror = event => fail(event.message ?? "the script did not load");
  worker.onmessage = ({ data: { id, result, stopped } }) => {
    if (stopped) return fail(stopped);
    const { resolve, reject } = pending.get(id);
    pending.delete(id);
    if (result.problem) reject(new Problem(result.problem.heading, result.problem.text));
    else resolve(result);
  };
  fetchDecoder().then(packed => worker.postMessage({ packed }, [packed]), error => fail(error.message));
  return (call, request) => new Promise((resolve, reject) => {
    if (failure) return reject(failure);
    pending.set(++lastID, { resolve, reject });
    worker.postMessage({ id: lastID, call, request });
  });
}

let decoder;

// A Source is a stream that the decoder has opened. Its next() gives null at the end.
class Source {
  static async open(call, request) {
    const { stream, length } = await decoder(call, request);
    return Object.assign(new Source(), { stream, length, done: 0 });
  }

  static file(path, offset, length) {
    return Source.open("openFile", { path, offset, length });
  }

  async next() {
    if (this.done === this.length) return null;
    const { bytes } = await decoder("read", { stream: this.stream });
    this.done += bytes.length;
    return bytes;
  }

  close() {
    decoder("close", { stream: this.stream }).catch(() => {});
  }

  // blob reads the rest into memory.
  async blob(type, progress = () => {}) {
    const parts = [];
    try {
      for (let bytes; (bytes = await this.next()); progress(this)) parts.push(bytes);
    } finally {
      this.close();
    }
    return new Blob(parts, { type });
  }
}
