// A TCP proxy that stands for a bad network between clients and the server.
import { once } from "node:events";
import net from "node:net";
import { defer } from "./cleanup.js";

export async function startProxy(t, targetPort) {
    const links = new Set();
    let held = null;

    function link(near) {
        const far = net.connect({ port: targetPort, host: "127.0.0.1", noDelay: true });
        const pair = { near, far, losing: null };
        links.add(pair);
        for (const [from, to] of [
            [near, far],
            [far, near],
        ]) {
            from.on("data", (data) => {
                if (pair.losing === from) {
                    proxy.lostBytes += data.length;
                } else {
                    to.write(data);
                }
            });
            from.on("error", () => {}); // A close follows.
            from.on("close", () => pair.abandoned || to.end());
        }
    }

    const listener = net.createServer({ noDelay: true }, (near) => {
        proxy.accepted++;
        if (held) {
            held.push(near.on("error", () => {}));
        } else {
            link(near);
        }
    });
    await once(listener.listen(0, "127.0.0.1"), "listening");

    const proxy = {
        port: listener.address().port,
        accepted: 0,
        lostBytes: 0,

        /** The same URL, through the proxy. */
        reroute: (url) => Object.assign(new URL(url), { port: proxy.port }).href,

        /** Discards what the "server" or the "client" sends on the present connections. */
        lose(sender) {
            proxy.lostBytes = 0;
            links.forEach((pair) => (pair.losing = sender === "server" ? pair.far : pair.near));
        },

        /** Resets the present connections. With `tellServer` off, its sockets stay open. */
        cut({ tellServer = true } = {}) {
            for (const pair of links) {
                pair.abandoned = true;
                pair.near.resetAndDestroy();
                if (tellServer) {
                    pair.far.resetAndDestroy();
                } else {
                    pair.losing = pair.far.unref();
                }
            }
            links.clear();
        },

        /** Keeps new connections waiting until release(). */
        hold() {
            held = [];
        },

        release() {
            held.forEach(link);
            held = null;
        },
    };
    defer(t, () => listener.close());
    return proxy;
}
