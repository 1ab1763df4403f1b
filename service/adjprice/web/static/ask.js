// One request to the service.

const GIVE_UP_MS = 30000;

export async function ask(route, query) {
  const address = `board/${route}?${new URLSearchParams(query)}`;
  let response, body;
  try {
    response = await fetch(address, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    body = await response.json();
  } catch {
    throw new Error("The service does not answer");
  }
  if (!response.ok) throw Object.assign(new Error(body.message), { busy: response.status === 429 });
  return body;
}
