// How the challenge page looks, to eyes and to screen readers.
import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { arrived, inBrowser, inState, root, startSite, tempDir, visit } from "./rig.mjs";

const endless = ["-difficulty", "40"];

inBrowser("chromium", (test) => {
  test("every language fits a narrow phone, with the manual way open", async (t, page) => {
    const site = await startSite(t, ["-contact", "admin@example.org"]);
    await page.setJavaScriptEnabled(false);
    await page.setViewport({ width: 320, height: 568 });
    for (const file of fs.readdirSync(path.join(root, "templates/lang"))) {
      const language = path.basename(file, ".txt");
      await page.setExtraHTTPHeaders({ "Accept-Language": language });
      await page.goto(site.url());
      assert.deepEqual(await page.$eval("html", (e) => [e.lang, e.dir, e.scrollWidth]), [language, language === "ar" ? "rtl" : "ltr", 320]);
    }
  });

  test("a screen reader finds the site's name, the status and the progress", async (t, page) => {
    await visit(page, (await startSite(t, [...endless, "-site-name", "Example <Forge>"])).url());
    await inState(page, "solving");
    await page.waitForSelector('::-p-aria([name="Example <Forge>"][role="heading"])');
    await page.waitForSelector('::-p-aria([name="Progress"][role="progressbar"])');
    assert.match(await page.$eval("[role=status]", (e) => e.textContent ?? ""), /Checking|taking a while/);
  });

  test("dark mode and reduced motion are followed", async (t, page) => {
    const site = await startSite(t);
    await page.setJavaScriptEnabled(false);
    await page.goto(site.url());
    const colours = [];
    for (const value of ["light", "dark"]) {
      await page.emulateMediaFeatures([{ name: "prefers-color-scheme", value }, { name: "prefers-reduced-motion", value: "reduce" }]);
      colours.push(await page.$eval("body", (e) => parseInt(getComputedStyle(e).backgroundColor.slice(4))));
    }
    assert.ok(colours[0] > 200 && colours[1] < 50, String(colours));
    await page.setJavaScriptEnabled(true);
    await page.goto((await startSite(t, endless)).url());
    assert.equal(await page.$eval("main", (e) => getComputedStyle(e).animationDuration), "0s");
  });

  test("a theme and a logo change the page, which still solves", async (t, page) => {
    const theme = tempDir(t, { "static/theme.css": ":root { --surface: rgb(1, 2, 3) }" });
    const logo = path.join(tempDir(t, { "logo.svg": '<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>' }), "logo.svg");
    const site = await startSite(t, ["-theme", theme, "-logo", logo]);
    await page.setJavaScriptEnabled(false);
    await page.goto(site.url());
    assert.equal(await page.$eval("main", (e) => getComputedStyle(e).backgroundColor), "rgb(1, 2, 3)");
    assert.equal(await page.$eval("img", (e) => e.naturalWidth), 7);
    await page.setJavaScriptEnabled(true);
    await page.reload();
    await arrived(page);
  });

  const ownHead = `{{define "head"}}<script type="module" src="{{.Static}}puzzle.js"></script>{{end}}`;
  const ownModule = fs.readFileSync(path.join(root, "static/page.js"), "utf8") + 'window.name = "theirs";';
  for (const puzzle of ["pow", "equihash"]) {
    for (const [file, content, name] of [["templates/puzzle.html", ownHead, ""], ["static/page.js", ownModule, "theirs"]]) {
      test(`${puzzle} is solved with a theme's own ${file}`, async (t, page) => {
        const site = await startSite(t, ["-puzzle", puzzle, "-theme", tempDir(t, { [file]: content })]);
        await visit(page, site.url().replace("//", "//user:pw@"));
        await arrived(page);
        assert.equal(await page.evaluate("name"), name);
      });
    }
  }

  test("markup in the URL stays text", async (t, page) => {
    await page.setJavaScriptEnabled(false);
    await page.goto((await startSite(t)).url("/%22%3E%3Cb%20id=x%3E/'><b id=x>?q=\"><b id=x>"));
    assert.equal(await page.$("#x"), null);
    assert.ok(await page.$("#powxy"));
  });
});
