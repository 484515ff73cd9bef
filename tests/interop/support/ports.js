// Ports for programs that must be told theirs, or that come back on the same one.
import { once } from "node:events";
import { connect, createServer } from "node:net";

const held = [];

/**
 * A loopback port that the kernel gives to nobody else until this process ends, though a listener
 * that names it may share it. Node cannot bind without listening, so a connection holds the port.
 */
export async function reservePort() {
    const listener = createServer().listen(0, "127.0.0.1");
    await once(listener, "listening");
    const { port } = listener.address();
    const caller = connect(port, "127.0.0.1");
    const [accepted] = await once(listener, "connection");
    listener.close();
    held.push(caller.unref(), accepted.unref());
    return port;
}
