// Fits tables to a narrow screen: long paths wrap at their dots, a wide table gets smaller type,
// and one that is still too wide shows each row as a block of labelled values.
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
    const isWide = (frame) => frame.scrollWidth > frame.clientWidth;
    const isCramped = (frame) => [...frame.querySelectorAll("td")]
      .some((cell) => cell.textContent.length > 60 && cell.clientWidth < 170);
    for (const frame of frames) frame.classList.remove("tight", "stacked");
    for (const frame of frames.filter(isWide)) frame.classList.add("tight");
    for (const frame of frames.filter((one) => isWide(one) || isCramped(one))) {
      frame.classList.remove("tight");
      frame.classList.add("stacked");
    }
  }
  addEventListener("resize", fit);
  fit();
})();
