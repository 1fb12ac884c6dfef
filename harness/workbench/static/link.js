// The socket to the server: requests with their replies, and the messages that the server sends by itself.

const waiting = new Map();
let socket;
let count = 0;

export function connect(onMessage, onLost) {
  socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (!("reply" in message)) return onMessage(message);
    waiting.get(message.reply)?.(message);
    waiting.delete(message.reply);
  };
  socket.onclose = () => {
    for (const answer of waiting.values()) answer({ error: "the workbench has stopped" });
    onLost();
  };
}

// The reply has a `result` or an `error`, or is `outdated` by a newer request.
export function request(type, details = {}) {
  const id = ++count;
  socket.send(JSON.stringify({ id, type, ...details }));
  return new Promise((answer) => waiting.set(id, answer));
}

export function unpacked(text, Kind = Float32Array) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return new Kind(bytes.buffer);
}

export function rowsOf(values, width) {
  return Array.from({ length: values.length / width }, (_, row) => values.subarray(row * width, (row + 1) * width));
}

// Return a picture from the server with its values as rows, which are by `y`.
export const withRows = (picture) => ({ ...picture, rows: rowsOf(unpacked(picture.values), picture.x.length) });
