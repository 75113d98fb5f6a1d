// The table of nodes: sorting, filtering, and picking a node out.

function sortRows(body, heading) {
  const descending = heading.ariaSort !== "descending";
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = descending ? "descending" : "ascending";
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const order = heading.classList.contains("number")
    ? (a, b) => a - b
    : new Intl.Collator("en", { numeric: true }).compare;
  const blanksLast = (a, b) => !a - !b || (descending ? order(b, a) : order(a, b));
  body.append(...[...body.rows].sort((a, b) => blanksLast(text(a), text(b))));
}

function setUpTable() {
  const table = byId("node-table");
  const body = table.tBodies[0];
  for (const heading of table.tHead.rows[0].cells) {
    heading.addEventListener("click", () => sortRows(body, heading));
  }
  body.addEventListener("click", ({ target }) => {
    if (target.tagName !== "BUTTON") return;
    toggleNode(Number(target.closest("tr").dataset.node));
    if (state.node !== null) byId("map")?.scrollIntoView({ behavior: "smooth", block: "nearest" });
  });
  byId("filter").addEventListener("input", ({ target }) => {
    const wanted = target.value.toLowerCase();
    for (const row of body.rows) {
      const words = [...row.cells].filter((cell) => !cell.classList.contains("number"));
      row.hidden = !words.some((cell) => cell.textContent.toLowerCase().includes(wanted));
    }
  });
  watchers.node.push(() => {
    for (const row of body.rows) row.classList.toggle("chosen", Number(row.dataset.node) === state.node);
  });
}
