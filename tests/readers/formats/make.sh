#!/bin/sh
# Writes the files of this folder, each with a program other than the one that reads it.
# Run it here. It needs R, LibreOffice, and Node with the package xlsx (SheetJS).
set -eu

Rscript - <<'END'
trials <- data.frame(
  study = c("Acre 2001", "Bern 2004", "Cork 2010", "D\u00edli 2012"),
  ai = c(0L, 2L, 14L, 1L), n1i = c(50, 380, 1197, 95), ci = c(3L, 4L, 16L, 0L), n2i = c(52, 378, 1300, 97)
)
arms <- data.frame(
  study = rep(trials$study, 2), arm = factor(rep(c("Drug", "Placebo"), each = 4), c("Placebo", "Drug")),
  events = c(trials$ai, trials$ci), n = c(trials$n1i, trials$n2i)
)
named <- data.frame(trials[-1], row.names = trials$study)
gap <- transform(trials, ai = replace(ai, 2, NA))
remark <- "no table"
saveRDS(trials, "trials.rds")
saveRDS(named, "row-names.rds", version = 2, compress = "bzip2")
saveRDS(arms, "arms.rds", ascii = TRUE)
save(trials, remark, file = "trials.rda", compress = "xz")
save(trials, gap, file = "two-frames.rda")
saveRDS(remark, "no-frame.rds")
saveRDS(list(numbers = 1:1e9), "long-sequence.rds")
saveRDS(replicate(20, 1:1e6, simplify = FALSE), "many-sequences.rds")
END

node - <<'END'
const XLSX = require("xlsx");
function write(name, sheets) {
  const book = XLSX.utils.book_new();
  for (const [title, sheet] of Object.entries(sheets)) XLSX.utils.book_append_sheet(book, sheet, title);
  XLSX.writeFile(book, name, { compression: true, bookSST: true });
}
const data = XLSX.utils.aoa_to_sheet([
  ["Study", "Drug", null, "Placebo"], [null, "Events", "Total", "Events", "Total"],
  ["Acre 2001", 0, 50, 3, 52], ["Bern 2004", 2, 380, 4, 378],
  ["Cork 2010", 14, 1197, 16, 1300], ["D\u00edli 2012", 1, 95, 0, 97],
]);
data["!merges"] = ["A1:A2", "B1:C1", "D1:E1"].map(XLSX.utils.decode_range);
write("trials.xlsb", { Notes: XLSX.utils.aoa_to_sheet([["Made-up counts"]]), Data: data });
END
soffice --headless --convert-to ods trials.xlsb
soffice --headless --convert-to xls trials.xlsb

# A number in the first cell, and one in the last that the format has.
awk 'BEGIN { print 1; for (i = 2; i < 65536; i++) print ""; for (i = 1; i < 256; i++) printf ","; print 1 }' >far-cell.csv
soffice --headless --convert-to xls far-cell.csv
rm far-cell.csv
