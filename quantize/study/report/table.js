// Sorts the table, and shows one image's rows at a time.
(() => {
  "use strict";
  const table = document.querySelector("table");
  const headings = [...table.tHead.rows[0].cells];
  const bodies = [...table.tBodies];
  const picker = document.getElementById("table-image");
  const K_COLUMN = 1;

  function compare(one, other) {
    if (one.dataset.value === undefined) {
      return one.textContent.localeCompare(other.textContent, "en", { numeric: true });
    }
    return one.dataset.value - other.dataset.value || 0; // Two infinities are a tie.
  }

  function sortBy(column, order) {
    const sign = order === "ascending" ? 1 : -1;
    headings.forEach((heading) => heading.removeAttribute("aria-sort"));
    headings[column].setAttribute("aria-sort", order);
    for (const body of bodies) {
      const rows = [...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
      const sizeAt = (place) => rows[place]?.cells[K_COLUMN].textContent;
      rows.forEach((row, place) => {
        row.classList.toggle("ends-group", column === K_COLUMN && sizeAt(place) !== sizeAt(place + 1));
      });
      body.append(...rows);
    }
  }

  function showPicked() {
    bodies.forEach((body, place) => (body.hidden = place !== picker.selectedIndex));
  }

  headings.forEach((heading, column) => {
    heading.querySelector("button").addEventListener("click", () => {
      const reversed = { ascending: "descending", descending: "ascending" }[heading.getAttribute("aria-sort")];
      sortBy(column, reversed ?? heading.dataset.first ?? "ascending");
    });
  });
  picker.addEventListener("change", showPicked);
  picker.parentElement.hidden = picker.length === 1;
  sortBy(K_COLUMN, "ascending");
  showPicked();
})();
