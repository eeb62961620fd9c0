// Requests to the server. Addresses are relative, so each carries the token in the page's own.

export const LOST = "The server has stopped, so nothing more can be restored or saved. " +
  "Run imrestore view again, and open the address that it prints.";
const HEARTBEAT_MS = 2000;

export async function state() {
  return (await fetch("state")).json();
}

// Calls `onEvent` with each event of a task, and returns the last, whose `ended` says how it ended.
export async function run(path, body, signal, onEvent) {
  try {
    const response = await fetch(path, { method: "POST", body: JSON.stringify(body), signal });
    if (!response.ok) return { ended: "failed", error: (await response.json()).error };
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      for (const event of lines.map((line) => JSON.parse(line))) {
        if (event.ended) return event;
        onEvent(event);
      }
    }
  } catch (error) {
    if (signal.aborted) return { ended: "cancelled" };
    if (!(error instanceof TypeError)) throw error; // That is how fetch reports the network.
  }
  return { ended: "failed", error: LOST };
}

export function whenLost(lost) {
  const timer = setInterval(async () => {
    if (await fetch("alive").then((response) => response.ok, () => false)) return;
    clearInterval(timer);
    lost();
  }, HEARTBEAT_MS);
}
