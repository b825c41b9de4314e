// Requests to the server. All go through fetch, since links and EventSource cannot carry a token.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function useToken(token) {
  sessionStorage.setItem("token", token.replace(/[^!-~]/g, "?")); // a header takes no more
}

export async function ask(path, settings = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/jobs${path}`, { ...settings, headers });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `The server answered ${response.status}.`);
}

// Yields [name, data] for each of a job's events.
export async function* events(id, signal) {
  const response = await ask(`/${id}/events`, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const blocks = (unread + piece.value).split("\n\n");
    unread = blocks.pop();
    for (const block of blocks) {
      const [, name, data] = block.match(/^event: (\w+)\ndata: (.*)$/s) ?? [];
      signal.throwIfAborted();
      if (name) yield [name, JSON.parse(data)];
    }
  }
}
