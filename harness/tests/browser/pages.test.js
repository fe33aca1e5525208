// The HTML pages in headless Chromium, and the Mermaid and Markdown output in their own parsers.
// REPLICHECK names the binary, and CHROMIUM the browser if it is not `chromium` on the PATH.

import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";

import MarkdownIt from "markdown-it";
import { chromium } from "playwright-core";

const inRepository = (name) => fileURLToPath(new URL(`../../../${name}`, import.meta.url));
const binary = path.resolve(process.env.REPLICHECK ?? inRepository("target/debug/replicheck"));
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "replicheck-"));
const MARKUP = `</script><!--<img src=x onerror="window.owned=1"> **bold** | @someone \`\`\` &amp;`;
let browser;

before(async () => {
  const onPath = process.env.PATH.split(path.delimiter).map((folder) => path.join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find((file) => fs.existsSync(file));
  browser = await chromium.launch({ executablePath, args: ["--disable-background-networking"] });
});

after(async () => {
  await browser?.close();
  fs.rmSync(scratch, { recursive: true });
});

function replicheck(...words) {
  const ran = spawnSync(binary, words, { cwd: scratch, encoding: "utf8", maxBuffer: 1 << 28 });
  assert.ok(ran.status === 0 || ran.status === 1, `${ran.error ?? ran.stderr}`);
  return ran.stdout;
}

function write(name, text) {
  fs.writeFileSync(path.join(scratch, name), text);
  return path.join(scratch, name);
}

const trace = (name) => inRepository(`traces/${name}.jsonl`);
const show = (file, format) => replicheck("show", file, "--format", format);

/** Opens a page offline, and fails if it logs anything, throws, or asks for another file. */
async function visit(html, inspect) {
  const page = await browser.newPage({ offline: true, viewport: { width: 1300, height: 750 } });
  const [url, troubles] = [pathToFileURL(write("page.html", html)).href, []];
  page.on("console", (message) => troubles.push(message.text()));
  page.on("pageerror", (error) => troubles.push(error.message));
  page.on("request", (request) => request.url() !== url && troubles.push(request.url()));
  await page.goto(url);
  await inspect(page, (selector) => page.locator(selector).allTextContents());
  assert.deepEqual(troubles, []);
  await page.close();
}

test("keys step through a trace, and the state follows", () =>
  visit(show(trace("re/published-update.update-reaches-all"), "html"), async (page, texts) => {
    assert.deepEqual(await texts(".held"), ["x#1 v1"]);
    assert.equal(await page.locator(".diagram .arrow.arrived").count(), 5);
    for (let step = 0; step < 4; step++) await page.keyboard.press("ArrowRight");
    assert.deepEqual(await texts(".panel h3"), ["Step 4: a asked to write x v2"]);
    assert.deepEqual(await texts(".held"), ["x#1 v2"]);
    assert.match((await texts(".changes del")).join(), /Version\(1\)/);
    assert.match((await texts(".changes ins")).join(), /Version\(2\)/);
    assert.equal((await texts(".flights div")).length, 2);
    assert.deepEqual(await texts(".violation"), []);

    await page.keyboard.press("v");
    assert.deepEqual(await texts(".violation"), ["✗ x#2 is v1 after v2 was acknowledged"]);
    assert.deepEqual(await texts(".row.current.violating .number"), ["7"]);
    await page.keyboard.press("ArrowRight");
    await page.keyboard.press("ArrowLeft");
    assert.deepEqual(await texts("output"), ["6 / 7"]);
    await page.locator(".row").nth(2).click();
    assert.deepEqual(await texts("output"), ["2 / 7"]);
    await page.getByRole("button", { name: "Start" }).click();
    assert.deepEqual(await texts("output"), ["0 / 7"]);
  }));

test("a view that lags the ring is pointed out", () =>
  visit(show(trace("re/published-join.no-false-miss"), "html"), async (page, texts) => {
    assert.deepEqual(await texts(".view em"), []);
    await page.keyboard.press("ArrowRight");
    assert.ok((await texts(".view em")).length > 0);
  }));

test("the cycle of a liveness failure is marked, and stepping goes round it", () => {
  const file = trace("dynamic/published-missing.fetch-ends");
  const { steps, repeats_after: stem } = JSON.parse(fs.readFileSync(file, "utf8").split("\n")[0]).outcome;
  return visit(show(file, "html"), async (page, texts) => {
    assert.equal(await page.locator(".row.cycle").count(), steps - stem);
    await page.keyboard.press("End");
    await page.keyboard.press("ArrowRight");
    assert.deepEqual(await texts("output"), [`${stem + 1} / ${steps}`]);
  });
});

test("in a run of over 500 steps, the current one stays in sight beside its state", () => {
  const round = "request a add\nrun\nrequest b delete\nrun\n";
  const script = `protocol = "re"\nvariant = "hardened"\nscript = """\n${round.repeat(55)}"""`;
  return visit(show(write("long.toml", script), "html"), async (page, texts) => {
    assert.ok((await page.locator(".row").count()) > 500);
    for (const key of ["End", ...Array(30).fill("PageUp"), "ArrowUp", "Home", ...Array(30).fill("j")]) {
      await page.keyboard.press(key);
      const [row, pane] = await Promise.all([".row.current", ".sequence"].map((it) => page.locator(it).boundingBox()));
      assert.ok(row.y >= pane.y + 27 && row.y + row.height <= Math.min(750, pane.y + pane.height), key);
    }
    assert.match((await texts(".panel h3"))[0], /^Step 30: /);
  });
});

test("every kind of step and protocol is drawn", async () => {
  for (const folder of fs.readdirSync(inRepository("traces"))) {
    // A hardened protocol's traces are regression tests, which no longer end in a violation.
    const failing = fs.readdirSync(inRepository(`traces/${folder}`)).filter((name) => !name.startsWith("hardened"));
    const names = failing.filter((_, place) => place % 4 === 0);
    for (const name of names) {
      await visit(show(inRepository(`traces/${folder}/${name}`), "html"), async (page, texts) => {
        await page.evaluate(() => document.querySelectorAll(".row").forEach((row) => row.click()));
        assert.equal((await texts(".violation")).length, 1, name);
        assert.doesNotMatch(await page.locator(".viewer").innerHTML(), /NaN|undefined/, name);
      });
    }
  }
});

/** A scenario that breaks unless hardened, with markup in its description and its name. */
function markedUp() {
  const name = `${MARKUP.replaceAll("/", "")}.toml`;
  return write(name, `description = '${MARKUP}'\nprotocol = "re"\nworkload.delete = 1`);
}

test("markup in a scenario's description and name stays text", async () => {
  const { properties } = JSON.parse(replicheck("check", markedUp(), "--json")).scenarios[0];
  await visit(show(properties.durable.trace, "html"), async (page, texts) => {
    assert.deepEqual(await texts(".description"), [MARKUP]);
    assert.equal(await page.locator("img").count(), 0);
    assert.equal(await page.locator(".row").count(), 4);
  });
});

test("a review's page has a viewer of its own for each counterexample", () =>
  visit(replicheck("review", markedUp(), "re/published", "--base-set", "variant=hardened", "--format", "html"), async (page, texts) => {
    assert.match((await texts("h1"))[0], /^Regression: \d properties newly broken/);
    assert.equal(await page.locator("img").count(), 0);
    await page.locator(".viewer").first().focus();
    await page.keyboard.press("ArrowRight");
    assert.deepEqual(await texts("output"), ["1 / 3", "0 / 5", "0 / 3"]);
  }));

test("a review's Markdown keeps markup as text and its tables whole", () => {
  const markdown = replicheck("review", markedUp(), "--base-set", "variant=hardened");
  const html = new MarkdownIt({ html: true, linkify: true }).render(markdown);
  const outsideCode = html.replace(/<pre>.*?<\/pre>/gs, "");
  assert.doesNotMatch(outsideCode, /<img|<script|<strong|<!--|@someone/);
  assert.match(html, /&amp;amp;<\/td>\s*<td>durable<\/td>\s*<td>3<\/td>/);
});

test("Mermaid parses every diagram, and draws special characters as they are", async () => {
  const files = fs.readdirSync(inRepository("traces"), { recursive: true }).filter((name) => name.endsWith(".jsonl"));
  const diagrams = files.map((name) => show(inRepository(`traces/${name}`), "mermaid"));
  const review = replicheck("review", "re/published", "--base-set", "variant=hardened");
  const fenced = [...review.matchAll(/```mermaid\n(.*?)```/gs)].map(([, diagram]) => diagram);
  assert.ok(diagrams.length > 100 && fenced.length > 0);

  const page = await browser.newPage({ offline: true });
  await page.addScriptTag({ path: fileURLToPath(new URL("node_modules/mermaid/dist/mermaid.min.js", import.meta.url)) });
  const parse = (diagram) => page.evaluate((text) => mermaid.parse(text), diagram);
  await assert.rejects(parse("sequenceDiagram\n loop"));
  for (const diagram of [...diagrams, ...fenced, show("script/split-ring", "mermaid")]) await parse(diagram);
  const drawn = await page.evaluate(async (text) => {
    document.body.innerHTML = (await mermaid.render("drawn", text)).svg;
    return [...document.querySelectorAll("text")].map((label) => label.textContent);
  }, show(trace("re/published-update.update-reaches-all"), "mermaid"));
  assert.ok(drawn.includes("2. Exists x#2?") && drawn.includes('answers "v2 written"'), drawn.join("\n"));
  await page.close();
});

test("the Explorer does not tick a property that the step broke, whatever is in ./ui", async () => {
  fs.mkdirSync(path.join(scratch, "ui"));
  write("ui/app.js", "throw new Error('the project has a script of its own');");
  const server = spawn(binary, ["explore", "re/published", "--port", "0"], { cwd: scratch, timeout: 60_000 });
  try {
    const [greeting] = await once(server.stdout, "data");
    const page = await browser.newPage();
    await page.goto(String(greeting).match(/http:\S+\d/)[0]);
    await page.getByLabel("Current state?").check();
    for (const words of ["Init 0", "a asked to delete its replica of x", "a → b Exists x#2?", "✗ first-replica"]) {
      await page.locator("h2:text('Next Action Choices') + ul a", { hasText: words }).first().click();
      await page.locator("ol.path-list a", { hasText: words }).waitFor();
    }
    const ticks = (await page.locator("h3:text('Current state') + ul").innerText()).split("\n");
    assert.match(ticks.find((it) => it.includes("first-replica")), /Broken by this step/);
    assert.match(ticks.find((it) => it.includes("bounded")), /Not broken by this step/);
  } finally {
    server.kill();
  }
});
