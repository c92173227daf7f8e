// Building the page. Text only ever becomes text nodes; nothing here or elsewhere parses markup.

// Control characters, and those that reorder or hide text.
const UNSEEN = /[\0-\x08\x0b-\x1f\x7f-\x9f\u200b\u2028\u2029\u202a-\u202e\u2066-\u2069\ufeff]/g;
const objectUrls = [];

// `tag` may end in classes, as in "div.card.wide". An attribute that is a function listens for its event.
function el(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const isDrawing = name === "svg" || name === "path";
  const node = isDrawing ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  if (classes.length) node.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else if (value !== undefined && value !== false) node.setAttribute(key, value);
  }
  return fill(node, children);
}

function fill(node, children) {
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

function visible(text) {
  return text.replace(UNSEEN, (found) => {
    const code = found.charCodeAt(0);
    return code < 256 ? `\\x${hexOf(code)}` : `\\u${code.toString(16)}`;
  });
}

// A raw name as one line of text.
function shown(raw) {
  const text = rawToText(raw);
  const exact = textToRaw(text) === raw ? text : raw.replace(/[\x80-\xff]/g, (byte) => `\\x${hexOf(byte.charCodeAt(0))}`);
  return visible(exact).replaceAll("\n", "\\n").replaceAll("\t", "\\t");
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function sizeText(size) {
  if (size < 1000) return `${size} B`;
  return size < 1e6 ? `${(size / 1e3).toFixed(1)} kB` : `${(size / 1e6).toFixed(1)} MB`;
}

function notice(...children) {
  return el("p.notice", children);
}

function problemCard(error) {
  if (!(error instanceof Problem)) console.error(error);
  const { message, hint } = error instanceof Problem ? error : new Problem(`The page failed: ${error}`);
  return el("div.problem", { role: "alert" }, el("strong", message), hint && el("p", hint));
}

// A button that shows that it is at work, and any failure.
function actionButton(label, action) {
  let failure;
  const click = async () => {
    if (button.hasAttribute("aria-busy")) return;
    button.setAttribute("aria-busy", "true");
    failure?.remove();
    try {
      await action(button);
    } catch (error) {
      button.after((failure = problemCard(error)));
    }
    button.removeAttribute("aria-busy");
  };
  const button = el("button", { type: "button", click }, label);
  return button;
}

// Fills `list` from an iterator of nodes, `count` at a time. Returns it, and a button while there may be more.
async function inPages(list, nodes, count, label = "Show more") {
  let next = await nodes.next();
  const addPage = async () => {
    const page = [];
    try {
      for (; !next.done && page.length < count; next = await nodes.next()) page.push(next.value);
    } catch (error) {
      page.push(problemCard(error));
      next = { done: true };
    }
    fill(list, page);
    return page;
  };
  const more = actionButton(label, async () => {
    const page = await addPage();
    page.find((node) => node?.querySelector("a"))?.querySelector("a").focus({ preventScroll: true });
    if (next.done) more.remove();
  });
  more.classList.add("more");
  await addPage();
  return [list, !next.done && more];
}

function* mapped(items, render) {
  for (const [at, item] of items.entries()) yield render(item, at);
}

// The type is always one that no browser runs, whatever the bytes are.
function blobUrl(data, type) {
  objectUrls.push(URL.createObjectURL(new Blob([data], { type })));
  return objectUrls.at(-1);
}

function saveAs(data, name) {
  el("a", { href: blobUrl(data, "application/octet-stream"), download: name }).click();
}

// Raster images only, known by their first bytes. SVG can hold scripts, and is shown as source.
function imageOf(data, alt) {
  const start = toRaw(data.subarray(0, 12));
  const kinds = { png: /^\x89PNG\r\n/, jpeg: /^\xff\xd8\xff/, gif: /^GIF8[79]a/, webp: /^RIFF[^]{4}WEBP/ };
  const kind = Object.keys(kinds).find((name) => kinds[name].test(start));
  return kind ? el("img", { src: blobUrl(data, `image/${kind}`), alt }) : null;
}

// A file's text, or null if it is binary.
function textOf(data) {
  const utf16 = { "\xff\xfe": "utf-16le", "\xfe\xff": "utf-16be" }[toRaw(data.subarray(0, 2))];
  if (utf16) return new TextDecoder(utf16).decode(data);
  if (data.subarray(0, 8000).includes(0)) return null;
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(data);
  } catch {
    return new TextDecoder("windows-1252").decode(data);
  }
}
