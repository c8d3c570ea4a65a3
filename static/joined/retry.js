// Comes after the joined script, inline, and asks for it again if it has not run:
// a front server that limits requests lets it through a moment later. Every
// challenge page holds this text, so it is short.
{
  const doc = document, root = doc.documentElement;
  /** @type {any} */
  const tag = doc.querySelector("[data-joined]");
  let n = 0;
  /** @param {Event} [error] */
  const again = tag.onerror = (error) => {
    if (error) root.hidden = false;
    if (++n < 6) setTimeout(() => root.dataset.ran || tag.after(Object.assign(doc.createElement("script"), { src: tag.src, onerror: again })), 600 * n);
  };
  if (!tag.defer && !root.dataset.ran) again();
}
