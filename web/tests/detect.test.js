// The field detector, in Chromium, on the pages in forms/.
//
// Each top-level <template> there is a page. `data-claim` names its test, `data-kinds` lists its
// forms, best first, and `data-stated` is the user name that the best one states. An input has its
// role in `data-is`, `data-code` if it takes a one-time code, and `data-unusable` if the
// extension's own check would refuse it. An input without a mark must be left alone.

import assert from "node:assert/strict";
import fs from "node:fs";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";

import { buildSync } from "esbuild";

import { launchChromium } from "./support/chromium.js";

const PAGES = new URL("forms/", import.meta.url);
const LOGIN = `<input name="user" data-is="username"><input type="password" data-is="current">`;

let browser;
let tab;

before(async () => {
  browser = await launchChromium();
  tab = await browser.newPage();
  await tab.evaluate(bundle("forms.js", "detector"));
  await tab.evaluate(bundle("global.js"));
});

after(() => browser?.close());

function bundle(file, globalName) {
  const entryPoints = [fileURLToPath(new URL(`../extension/detect/${file}`, import.meta.url))];
  return buildSync({ entryPoints, bundle: true, write: false, globalName }).outputFiles[0].text;
}

function show(html) {
  return tab.evaluate((markup) => document.body.setHTMLUnsafe(markup), html);
}

/** Checks what the detector finds on the page against its marks. */
async function check(kinds, stated = "") {
  const { found, marked } = await tab.evaluate(() => {
    const { findCodeFields, findForms, statedUsername, walk } = globalThis.detector;
    const isUsable = (input) => input.checkVisibility() && !("unusable" in input.dataset);
    const inputs = [...walk(document)].filter((it) => it instanceof HTMLInputElement);
    const forms = findForms(document, isUsable);
    const rolesOf = (input) =>
      ["username", "current", "new"].filter((role) => forms.some((it) => it[role].includes(input)));
    return {
      found: {
        kinds: forms.map((form) => form.kind).join(" "),
        stated: forms[0] ? statedUsername(forms[0]) : "",
        roles: inputs.map((input) => rolesOf(input).join(" ")),
        code: findCodeFields(document, isUsable).map((input) => inputs.indexOf(input)),
      },
      marked: {
        roles: inputs.map((input) => input.dataset.is ?? ""),
        code: inputs.flatMap((input, place) => ("code" in input.dataset ? [place] : [])),
      },
    };
  });
  assert(marked.roles.length > 0, "the page has no inputs");
  assert.deepEqual(found, { kinds, stated, ...marked });
}

for (const file of fs.readdirSync(PAGES)) {
  const pages = fs.readFileSync(new URL(file, PAGES), "utf8").split(/^<template /m).slice(1);
  assert(pages.length > 0, `${file} has no pages`);
  for (const page of pages) {
    const [, tag, html] = page.match(/^([^>]*)>(.*)<\/template>\s*$/s);
    const mark = (name) => tag.match(new RegExp(`data-${name}="([^"]*)"`))?.[1] ?? "";
    test(mark("claim"), async () => {
      await show(html);
      await check(mark("kinds"), mark("stated"));
    });
  }
}

test("the form with the focus comes first", async () => {
  await show(`<form>${LOGIN}</form>
    <form><input type="password" id="chosen" data-is="new"><button>Sign up</button></form>`);
  await check("login signup");
  await tab.focus("#chosen");
  await check("signup login");
});

test("a login is found after thousands of inputs, in deep markup, with long texts", async () => {
  const long = "aA ".repeat(100_000);
  await show(`<form>${"<input name=cell>".repeat(3000)}</form>${"<div>".repeat(300)}
    <form class="${long}" action="${long}"><h1>${long}</h1>${LOGIN}<button>${long}</button>`);
  await check("login");
});

test("a page of thousands of password boxes costs a bounded number of checks", async () => {
  await show("<form><input type=password></form>".repeat(2000));
  const checks = await tab.evaluate(() => {
    let count = 0;
    globalThis.detector.findForms(document, () => ++count > 0);
    return count;
  });
  assert.equal(checks, 60);
});

test("the script for scoring gives the fields of every form", async () => {
  await show(`<form>${LOGIN}</form><form><input type="password" name="new" data-is="new"></form>`);
  const found = await tab.evaluate(() => {
    const roles = Object.entries(globalThis.detect());
    return roles.map(([role, inputs]) => [role, ...inputs.map((it) => it.dataset.is)]);
  });
  assert.deepEqual(found, [["username", "username"], ["current", "current"], ["new", "new"]]);
});
