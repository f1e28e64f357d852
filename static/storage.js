// The outbox's IndexedDB. iOS closes it behind a page's back, and sometimes never answers.

const OPEN_MS = 3000;
const WORK_MS = 15_000;
let connection = null;

function within(milliseconds, work) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error("IndexedDB does not answer")), milliseconds);
    new Promise(work).then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

function open() {
  return within(OPEN_MS, (resolve, reject) => {
    const opening = indexedDB.open("fieldcam", 1);
    opening.onupgradeneeded = () => {
      opening.result.createObjectStore("items", { keyPath: "id", autoIncrement: true });
      opening.result.createObjectStore("files");
    };
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
}

async function attempt(mode, use) {
  const opened = (connection ??= open());
  try {
    const database = await opened;
    return await within(WORK_MS, (resolve, reject) => {
      const transaction = database.transaction(["items", "files"], mode, { durability: "strict" });
      const request = use(transaction.objectStore("items"), transaction.objectStore("files"));
      transaction.oncomplete = () => resolve(request?.result);
      transaction.onabort = () => reject(transaction.error);
    });
  } catch (error) {
    if (connection === opened) connection = null;
    opened.then((database) => database.close(), () => {});
    throw error;
  }
}

// Runs one transaction, and after a failure once more on a new connection.
export const stored = (mode, use) => attempt(mode, use).catch(() => attempt(mode, use));

// Without this, a browser that is short of space may clear the outbox. It needs HTTPS.
export const askToPersist = () => navigator.storage?.persist?.().catch(() => {});
