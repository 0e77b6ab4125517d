// The site's search page. build_site.py puts lunr and the list of `pages` in front of this.
const box = document.getElementById("mkdocs-search-query");
const results = document.getElementById("mkdocs-search-results");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function excerpt(text, word) {
  const start = Math.max(text.toLowerCase().indexOf(word) - 80, 0);
  return `${start ? "…" : ""}${text.slice(start, start + 240)}…`;
}

if (results) {
  // So that "frechet" finds "Fréchet".
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "");
  const index = lunr(function () {
    this.field("title", { boost: 5 });
    this.field("text");
    pages.forEach((page, id) => this.add({ id, title: plain(page.title), text: plain(page.text) }));
  });
  const search = () => {
    const words = lunr.tokenizer(plain(box.value));
    const found = index.query((query) => query.term(words)).map((hit) => pages[hit.ref]);
    const entries = found.slice(0, 40).map((page) => {
      const title = element("h3", {}, element("a", { href: page.location }, page.title));
      return element("article", {}, title, element("p", {}, excerpt(page.text, String(words[0]))));
    });
    results.replaceChildren(...(entries.length ? entries : [results.dataset.noResultsText]));
  };
  box.value = new URLSearchParams(location.search).get("q") ?? "";
  box.addEventListener("input", search);
  search();
}
