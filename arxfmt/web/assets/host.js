// Fetching the repository's files from the host that served the page.

const ROOT_URL = location.origin + location.pathname.replace(/[^/]*$/, "");
const MOST_REQUESTS = 18; // a whole chain at once; browsers fail when thousands wait
const requestQueue = { running: 0, waiting: [] };

// `fresh` keeps the browser's cache out: hints change, and servers miss a change within one second.
async function fetchFile(path, limit, { fresh = false } = {}) {
  if (requestQueue.running < MOST_REQUESTS) requestQueue.running++;
  else await new Promise((resolve) => requestQueue.waiting.push(resolve));
  try {
    return await readResponse(await fetch(ROOT_URL + path, { cache: fresh ? "reload" : "default" }), path, limit);
  } catch (error) {
    if (error instanceof Problem) throw error;
    throw new Problem(`${path} could not be fetched`, "Check the connection, then try again.");
  } finally {
    const next = requestQueue.waiting.shift();
    if (next) next();
    else requestQueue.running--;
  }
}

function readResponse(response, path, limit) {
  if (response.status === 404 || response.status === 410) {
    throw new Missing(`${path} is not on the host`, "If a copy is under way, try again later.");
  }
  if (response.status !== 200) {
    throw new Problem(
      `The host answered ${response.status} for ${path}`,
      "The owner can try the host with: arx doctor",
    );
  }
  return readAtMost(response.body, limit, path);
}

// Files that never change may come from the browser's cache, unless the copy there is a bad one.
async function fetchChecked(path, limit, parse) {
  try {
    return await parse(await fetchFile(path, limit));
  } catch (error) {
    if (!(error instanceof Damaged)) throw error;
    return parse(await fetchFile(path, limit, { fresh: true }));
  }
}

async function fetchListing(directory, title) {
  const path = directory + "listing";
  return parseRecord(await fetchFile(path, TEXT_LIMITS.listing, { fresh: true }), title, path);
}
