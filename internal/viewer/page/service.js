// The service worker of the erisfs page. It answers requests for erisfs-stream/TOKEN
// with what the page that made the token sends, and leaves all others alone.

const prefix = new URL("erisfs-stream/", self.registration.scope).href;

self.oninstall = () => self.skipWaiting();
self.onactivate = event => event.waitUntil(self.clients.claim());
self.onmessage = event => event.data === "claim" && event.waitUntil(self.clients.claim());

self.onfetch = event => {
  if (event.request.url.startsWith(prefix)) event.respondWith(respond(event.request));
};

async function respond(request) {
  const question = { token: request.url.slice(prefix.length).split(/[?#]/)[0], range: request.headers.get("Range") };
  const pages = await self.clients.matchAll({ type: "window" });
  try {
    const { port, head } = await Promise.any(pages.map(page => ask(page, question)));
    return head.failed ? Response.error() : new Response(head.empty ? null : bodyOf(port), head);
  } catch {
    return new Response("The page that showed this file has moved on.", { status: 404 });
  }
}

function ask(page, question) {
  return new Promise((resolve, reject) => {
    const { port1: port, port2 } = new MessageChannel();
    port.onmessage = ({ data: head }) => head.unknown ? reject() : resolve({ port, head });
    page.postMessage(question, [port2]);
  });
}

// bodyOf asks for one chunk at a time, so that memory stays bounded.
function bodyOf(port) {
  let arrived = () => {};
  return new ReadableStream({
    start(controller) {
      port.onmessage = ({ data: { bytes, done } }) => {
        if (bytes) controller.enqueue(bytes);
        else if (done) controller.close();
        else controller.error(new Error("erisfs could not read all of this file"));
        arrived();
      };
    },
    pull() {
      port.postMessage("pull");
      return new Promise(resolve => arrived = resolve);
    },
    cancel() {
      port.onmessage = null;
      port.postMessage("cancel");
    },
  });
}
