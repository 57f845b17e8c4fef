// A subscriber: node subscriber.mjs URL STREAM. Node 20 needs --experimental-websocket; 22 and later do not.
// Apart from `process`, it runs in a browser as it is.
const [url, stream] = process.argv.slice(2);
const token = process.env.PLETHFLOW_TOKEN;

const socket = new WebSocket(`${url.replace(/^http/, "ws")}/v1/streams/${stream}/output?signals=pulse`);
socket.onopen = () => token && socket.send(JSON.stringify({ type: "auth", token }));
socket.onerror = () => console.error(`Cannot reach ${url}`);
socket.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  if (message.type === "output") {
    // message.pulse has the waveform from message.index on. A rate is null when the signal does not support one.
    for (const { index, pulse_rate, respiration_rate, status } of message.vitals) {
      console.log(`${index}: pulse ${pulse_rate ?? "--"}, breathing ${respiration_rate ?? "--"}, ${status}`);
    }
  } else if (message.type === "state") {
    console.log(message.state);
    if (message.state === "ended") socket.close();
  } else if (message.type === "error" || message.type === "warning") {
    console.error(message.message);
  }
};
