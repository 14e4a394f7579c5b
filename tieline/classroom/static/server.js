// Talking to the server, and remembering this browser's games.

export const token = location.hash.slice(1).replace(/[^\w-]/g, "");

export class Refused extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

export async function ask(path, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const offline = document.getElementById("offline");
  let response;
  try {
    response = await fetch(`api/${path}`, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
  } catch {
    offline.hidden = false;
    throw new Refused(0, "The server did not answer. Try again.");
  }
  offline.hidden = true;
  const answer = await response.json().catch(() => ({ error: "The server could not answer this." }));
  if (answer.error) throw new Refused(response.status, answer.error);
  return answer;
}

export function remembered() {
  try {
    return JSON.parse(localStorage.getItem("games")) ?? [];
  } catch {
    return [];
  }
}

export function remember(title) {
  const others = remembered().filter((game) => game.token !== token);
  try {
    localStorage.setItem("games", JSON.stringify([{ token, title }, ...others].slice(0, 8)));
  } catch {
    // A private window may keep nothing. The link still works.
  }
}
