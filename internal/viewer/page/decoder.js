
// The worker that runs the decoder. Go's runtime support stands above this line.
// The page sends the compressed module first, and then calls.

const calls = new Promise(resolve => self.decoderReady = resolve);

self.onmessage = async ({ data: { packed, id, call, request } }) => {
  if (!packed) {
    (await calls)[call](request, result => postMessage({ id, result }, result.bytes ? [result.bytes.buffer] : []));
    return;
  }
  try {
    const go = new Go();
    const { instance } = await WebAssembly.instantiate(unpack(new Uint8Array(packed)), go.importObject);
    await go.run(instance);
    postMessage({ stopped: "it ended" });
  } catch (error) {
    postMessage({ stopped: String(error) });
  }
};
