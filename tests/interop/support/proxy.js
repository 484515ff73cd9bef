// Proxies between clients and the server: one for a bad network, and one for a path prefix.
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { defer } from "./cleanup.js";

/** Serves a server's HTTP and WebSockets under /ps/, and nothing else. Gives that URL. */
export async function startPrefixProxy(t, port) {
    const forward = ({ url, method, headers }) =>
        http.request({ host: "127.0.0.1", port, method, headers, path: url.slice("/ps".length) });
    const listener = http.createServer((request, response) => {
        if (!request.url.startsWith("/ps/")) {
            response.writeHead(404).end();
            return;
        }
        request
            .pipe(forward(request))
            .on("response", (far) => far.pipe(response.writeHead(far.statusCode, far.headers)))
            .on("error", () => response.writeHead(502).end("<h1>Bad Gateway</h1>"));
    });
    listener.on("upgrade", (request, near) => {
        const relay = ({ headers }, far, head) => {
            const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
            near.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join("")}\r\n`);
            near.write(head);
            near.pipe(far.on("error", () => near.destroy())).pipe(near);
        };
        const refuse = () => near.destroy();
        near.on("error", refuse);
        forward(request).on("upgrade", relay).on("response", refuse).on("error", refuse).end();
    });
    await once(listener.listen(0, "127.0.0.1"), "listening");
    defer(t, () => listener.close().closeAllConnections());
    return `http://localhost:${listener.address().port}/ps/`;
}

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
