// The service worker. It asks the server first, and falls back on the last copy of a page.
// The server puts FILES and VERSION in front of this text.

const CACHE = `fieldcam-${VERSION}`;
const PATIENCE_MS = 4000;
const PAGES = ["/", "/guide"];
const LAST_LIST = "/?last";
let inOldLanguage = [];

addEventListener("install", (event) => {
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll([...FILES, ...PAGES])).then(() => skipWaiting()));
});

addEventListener("activate", (event) => {
  const dropOld = async () => {
    for (const name of await caches.keys()) if (name !== CACHE) await caches.delete(name);
    await clients.claim();
  };
  event.waitUntil(dropOld());
});

// A page names the others that the crew may need out of range.
addEventListener("message", (event) => {
  const urls = [...event.data, ...inOldLanguage.splice(0)];
  event.waitUntil(Promise.allSettled(urls.map((url) => fetchAndKeep(new Request(url)))));
});

addEventListener("fetch", (event) => {
  const { request } = event;
  const { pathname } = new URL(request.url);
  if (pathname === "/" && request.headers.has("HX-Request")) return event.respondWith(fetchAndKeep(request, LAST_LIST));
  if (pathname.startsWith("/language/")) inOldLanguage = [...PAGES];
  const kept = /^\/(guide|map\.json)?$|^\/(static|forms)\/|^\/plots\/\w+$|^\/visits\/\w+(\/(details|capture|steps\.json|forms\/\w+))?$/;
  if (request.method !== "GET" || request.headers.has("HX-Request") || !kept.test(pathname)) return;
  event.respondWith(answer(request));
});

async function fetchAndKeep(request, key = request.url) {
  const response = await fetch(request);
  if (response.status === 403) await caches.delete(CACHE); // This tablet was revoked.
  if (response.status === 200) await (await caches.open(CACHE)).put(key, response.clone());
  return response;
}

async function answer(request) {
  const fresh = fetchAndKeep(request);
  // A search is reloaded as the list last stood, or failing that as the whole list.
  const { pathname, search } = new URL(request.url);
  const keys = pathname === "/" && search ? [LAST_LIST, request.url, "/"] : [request.url];
  const copy = (await Promise.all(keys.map((key) => caches.match(key)))).find(Boolean);
  if (!copy) return fresh;
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
  const response = await Promise.race([fresh.catch(() => null), late]);
  if (response || request.mode !== "navigate") return response ?? copy;
  // The mark tells the page that what it shows may be behind.
  return new Response((await copy.text()).replace("<body", "<body data-copy"), { headers: copy.headers });
}
