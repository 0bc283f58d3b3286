// Fits tables to a narrow screen: long paths wrap at their dots, and a table that is still too
// wide shows each row as a block of labelled values.
"use strict";

(() => {
  for (const cell of document.querySelectorAll("td, th")) {
    const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT), texts = [];
    while (walker.nextNode()) texts.push(walker.currentNode);
    for (const text of texts) {
      const parts = text.data.split(/(?<=[A-Za-z]\.)(?=\w)/);
      if (parts.length > 1) text.replaceWith(...parts.flatMap((part, i) => (i ? [document.createElement("wbr"), part] : part)));
    }
  }
  const frames = [...document.querySelectorAll(".scroll")];
  for (const frame of frames) {
    const headings = [...frame.querySelectorAll("th")].map((one) => one.textContent);
    for (const cell of frame.querySelectorAll("td")) {
      if (headings[cell.cellIndex]) cell.dataset.label = headings[cell.cellIndex];
    }
  }
  function fit() {
    for (const frame of frames) frame.classList.remove("stacked");
    const wide = frames.filter((frame) => frame.scrollWidth > frame.clientWidth);
    for (const frame of wide) frame.classList.add("stacked");
  }
  addEventListener("resize", fit);
  fit();
})();
