
// The worker that runs the decoder. Go's runtime support stands above this line.
// The page sends the compiled module first, and then calls.

const calls = new Promise(resolve => self.decoderReady = resolve);

self.onmessage = async ({ data: { module, id, call, request } }) => {
  if (!module) {
    (await calls)[call](request, result => postMessage({ id, result }, result.bytes ? [result.bytes.buffer] : []));
    return;
  }
  try {
    const go = new Go();
    await go.run(await WebAssembly.instantiate(module, go.importObject));
    postMessage({ stopped: "it ended" });
  } catch (error) {
    postMessage({ stopped: String(error) });
  }
};
