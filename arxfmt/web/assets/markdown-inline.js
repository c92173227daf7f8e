// Markdown within a paragraph. Every search is bounded, so that no text can stall the page.

// Tags that only lay a README out are left out. Any other markup is shown as the text that it is.
const LAYOUT_TAGS = "a b center code details div em h[1-6] i kbd p picture source span strong sub summary sup";
const LINK_LABEL = /(?<bang>!?)\[(?<label>(?:[^[\]]|\[[^[\]]{0,200}\]){0,500})\]/;
const LINK_TARGET = /\(<?(?<target>(?:[^\s()<>]|\([^\s()]{0,99}\)){0,999})>?(?: "[^"]{0,200}")?\)/;
const LINK_REFERENCE = /\[(?<reference>[^[\]]{0,200})\]/;
const INLINE_MARKUP = new RegExp(
  [
    /\\(?<escaped>[!-/:-@[-`{-~])/,
    /(?<!`)(?<ticks>`{1,3})(?<code>[^`][^]{0,500}?)\k<ticks>(?!`)/,
    new RegExp(`${LINK_LABEL.source}(?:${LINK_TARGET.source}|${LINK_REFERENCE.source})?`),
    /<(?<bracketed>https?:[^\s<>]{1,999})>|(?<bare>https?:\/\/[^\s<>]{0,999}[\w/])/,
    /(?<stress>\*{1,3}|(?<!\w)_{1,3}|~~)(?<stressed>[^\s*_~](?:[^]{0,500}?\S)??)\k<stress>(?!(?<=_)\w)/,
    /<img (?<image>[^<>]{0,999})>/,
    /(?<lineBreak><br ?\/?>| {2}\n|\\\n)/,
    /&(?<entity>amp|lt|gt|quot|nbsp|copy|#\d{2,5});/,
    new RegExp(`</?(?:${LAYOUT_TAGS.replaceAll(" ", "|")})(?:\\s[^<>]{0,999})?>|<!--[^]{0,999}?-->`),
  ]
    .map((form) => form.source)
    .join("|"),
  "g",
);
const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', nbsp: "\xa0", copy: "\xa9" };

function markdownInline(text, outer) {
  if (outer.depth > 2 * DEEPEST_MARKUP) return visible(text);
  const place = { ...outer, depth: outer.depth + 1 };
  const nodes = [];
  let done = 0;
  for (const found of text.matchAll(INLINE_MARKUP)) {
    nodes.push(visible(text.slice(done, found.index)), inlineNode(found.groups, found[0], place));
    done = found.index + found[0].length;
  }
  return [...nodes, visible(text.slice(done))];
}

function inlineNode(parts, whole, place) {
  const { escaped, code, label, stress, image, entity } = parts;
  const address = parts.bracketed ?? parts.bare;
  if (escaped) return escaped;
  if (code) return el("code", visible(code.trim()));
  if (address) return place.inLink ? visible(address) : markdownLink(address, visible(address), place);
  if (parts.lineBreak) return el("br");
  if (entity) return ENTITIES[entity] ?? visible(String.fromCharCode(entity.slice(1)));
  if (stress) {
    return el(stress === "~~" ? "del" : stress.length > 1 ? "strong" : "em", markdownInline(parts.stressed, place));
  }
  if (image !== undefined) {
    const attribute = (name) => new RegExp(`\\b${name}=["']([^"']*)`).exec(image)?.[1] ?? "";
    return markdownImage(attribute("src"), attribute("alt"), place);
  }
  if (label === undefined) return null;
  const target = parts.target ?? place.targets.get((parts.reference || label).toLowerCase());
  if (target === undefined) {
    return [`${parts.bang}[`, markdownInline(label, place), visible(whole.slice(parts.bang.length + 1 + label.length))];
  }
  if (parts.bang) return markdownImage(target, label, place);
  return markdownLink(target, markdownInline(label, { ...place, inLink: true }), place);
}

// The path in the tree that a relative address means, or null.
function pathInTree(target, { directory }) {
  if (/^([^/#?]*:|\/\/)/.test(target)) return null;
  const names = target.startsWith("/") || !directory ? [] : directory.split("/");
  for (const name of unquote(textToRaw(target.split(/[#?]/)[0])).split("/")) {
    if (name === "..") names.pop();
    else if (name && name !== ".") names.push(name);
  }
  return names.join("/");
}

function markdownLink(target, label, place) {
  if (/^(https?:\/\/|mailto:)/i.test(target)) return el("a", { href: target, rel: "noopener noreferrer nofollow" }, label);
  const path = target.startsWith("#") ? place.view.route.path : pathInTree(target, place);
  if (path === null) return label;
  const anchor = target.includes("#") ? unquote(textToRaw(target.split("#")[1])) : undefined;
  return el("a", { href: place.view.link("files", { path, at: anchor }) }, label);
}

// Only the tree's own images are shown: fetching another host's would tell it who reads the page.
function markdownImage(target, alt, place) {
  const entry = place.tree.get(pathInTree(target, place));
  const image = isFile(entry) && imageOf(entry.data, alt);
  if (image || !alt) return image;
  const label = el("span.chip", visible(alt));
  return place.inLink ? label : markdownLink(target, label, place);
}
