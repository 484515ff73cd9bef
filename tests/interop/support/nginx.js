// A private nginx on loopback, which ends TLS and follows the recipe in a manual page.
import assert from "node:assert/strict";
import { mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { defer } from "./cleanup.js";
import { CERT, fileOf, INTEROP_DIRECTORY, KEY, Program } from "./program.js";

/** Listens on `port`, and passes the page's location on to `backendPort`. */
export async function startNginx(t, manualPage, port, backendPort) {
    const manual = readFileSync(new URL(`../../../man/${manualPage}`, import.meta.url), "utf8");
    const [recipe] = manual.match(/^location .*?^}$/ms) ?? assert.fail("the page has no recipe");
    const prefix = mkdtempSync(join(INTEROP_DIRECTORY, "nginx-"));
    const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    const config = fileOf(`
        daemon off;
        master_process off;
        pid nginx.pid;
        error_log stderr notice;
        events {}
        http {
            access_log off;
            ${folders.map((name) => `${name}_temp_path ${name};`).join("\n")}
            server {
                listen 127.0.0.1:${port} ssl;
                ssl_certificate ${CERT};
                ssl_certificate_key ${KEY};
                ${recipe.replace(/(127\.0\.0\.1):\d+/, `$1:${backendPort}`)}
            }
        }`);
    const nginx = new Program();
    const env = { PATH: `${process.env.PATH}:/usr/sbin` };
    nginx.run("nginx", ["-p", prefix, "-e", "stderr", "-c", config], env);
    defer(t, () => nginx.end("SIGTERM"));
    // It names its version once its sockets are listening.
    await nginx.printed(/: nginx\/\d/);
}
