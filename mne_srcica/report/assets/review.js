/* The reader's own labels, and the file in which the commands take them up. */

class Review {
  #isSaved = true;

  constructor(bar) {
    this.bar = bar;
    this.scope = bar.closest(".srcica");
    this.menus = [...this.scope.querySelectorAll("select[data-component]")];
    this.menus.sort((a, b) => a.dataset.component - b.dataset.component);
    for (const menu of this.menus) menu.addEventListener("change", () => this.#show(menu));
    bar.querySelector("button").addEventListener("click", () => this.#save());
    this.scope.addEventListener("keydown", (event) => this.#onKey(event));
    window.addEventListener("beforeunload", (event) => this.#isSaved || event.preventDefault());
  }

  /** On a row, a letter picks the origin that starts with it. */
  #onKey(event) {
    const row = event.target.closest("tr[data-key]");
    if (!row || event.ctrlKey || event.metaKey || event.altKey) return;
    const menu = this.menus.find((one) => one.dataset.component === row.dataset.key);
    const option = [...menu.options].find((one) => one.text[0] === event.key.toLowerCase());
    if (!option) return;
    event.preventDefault();
    menu.value = option.value;
    this.#show(menu);
  }

  #show(menu) {
    const isChanged = (one) => one.value !== one.dataset.given;
    const name = this.scope.querySelector(`tr[data-key="${menu.dataset.component}"] > th`);
    if (isChanged(menu)) name.dataset.changed = menu.value || "automatic";
    else delete name.dataset.changed;
    menu.nextElementSibling.textContent = menu.value && "the user's label";
    const count = this.menus.filter(isChanged).length;
    this.#isSaved = false;
    this.#tell(`${count} ${count === 1 ? "label" : "labels"} changed, and not saved yet.`);
  }

  #save() {
    const { file, fit } = this.bar.dataset;
    const rows = this.menus
      .filter((menu) => menu.value || menu.dataset.given)
      .map((menu) => `${menu.dataset.component},${menu.value || "automatic"},${fit}`);
    const text = ["component,origin,fit", ...rows, ""].join("\n");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    link.download = file;
    link.click();
    this.#isSaved = true;
    this.#tell(`Put ${file} in the folder of results, and run your command again.`);
  }

  #tell(text) {
    this.bar.querySelector("[role=status]").textContent = text;
    this.bar.classList.toggle("srcica-unsaved", !this.#isSaved);
  }
}

document.addEventListener("DOMContentLoaded", () => {
  for (const bar of document.querySelectorAll(".srcica-review")) new Review(bar);
});
