// Headless Chromium, on the built-in pages.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { defer } from "./cleanup.js";
import { PATIENCE_MS } from "./wait.js";

export function launchBrowser() {
    const executablePath = process.env.PATH.split(delimiter)
        .flatMap((directory) => ["chromium", "chromium-browser"].map((n) => join(directory, n)))
        .find(existsSync);
    assert.ok(executablePath, "chromium is not on PATH");
    return chromium.launch({
        executablePath,
        args: [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-gpu",
            "--disable-quic",
            "--disable-sync",
            "--no-first-run",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
        ],
    });
}

/**
 * A blank tab. The test fails if a script throws or the page breaks its security policy: that is,
 * on any error in the console but the `tolerated` ones.
 */
export async function openTab(t, browser, tolerated, options = {}) {
    const page = await browser.newPage({ ignoreHTTPSErrors: true, ...options });
    const faults = [];
    page.setDefaultTimeout(PATIENCE_MS);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => {
        if (message.type() === "error" && !tolerated.test(message.text())) {
            faults.push(message.text());
        }
    });
    defer(t, async () => {
        await page.close();
        assert.deepEqual(faults, []);
    });
    return page;
}

export const PHONE = { viewport: { width: 390, height: 720 }, hasTouch: true, isMobile: true };

export async function assertOnScreen(locator) {
    const { y, height } = await locator.boundingBox();
    const bottom = locator.page().viewportSize().height;
    assert.ok(y >= 0 && y + height <= bottom, `${locator} is at ${y} to ${y + height}`);
}

/** Opens the Web PubSub page. */
export async function openPage(t, browser, url, options = {}) {
    const page = await openTab(
        t,
        browser,
        /^WebSocket connection|^Failed to load resource: net::/,
        options,
    );
    await page.goto(url);

    const press = (name) => page.getByRole("button", { name, exact: true }).click();
    return {
        page,
        press,

        async connect(clientUrl) {
            await page.getByLabel("Client URL").fill(clientUrl);
            await press("Connect");
        },

        async join(group) {
            await page.getByLabel("Group to join").fill(group);
            await press("Join");
        },

        async publish(type, message) {
            await page.getByLabel("Type").selectOption(type);
            await page.getByLabel("Message").fill(message);
            await press("Publish");
        },

        /** Waits for an entry of the log, and gives its summary and any data. */
        async entry(kind, hasText) {
            const entry = page.getByRole("log").locator(`.${kind}`, { hasText }).last();
            await entry.waitFor();
            return entry.locator(".summary, .data").allTextContents();
        },

        /** Waits for a complaint about a field. */
        problem: () => page.getByRole("alert").filter({ hasText: /./ }).textContent(),
    };
}
