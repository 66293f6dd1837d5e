# Reference values for tests/methods/bootstrap/ from R's boot package.
# Run from the project's root: Rscript tests/reference/bootstrap.R
library(boot)
resamples <- 199999

estimate <- function(measure) function(x, i) {
  a <- x[i, 1]; n1 <- x[i, 2]; c <- x[i, 3]; n0 <- x[i, 4]; n <- n1 + n0
  switch(measure,
    OR = log(sum(a * (n0 - c) / n) / sum(c * (n1 - a) / n)),
    RR = , IRR = log(sum(a * n0 / n) / sum(c * n1 / n)),
    RD = , IRD = sum((a * n0 - c * n1) / n) / sum(n1 * n0 / n))
}

# boot.ci drops infinite resamples, so these are data that give next to none.
cases <- list(
  caesarean = c("OR", "RR", "RD"), lymphoma = c("OR", "RD"), myeloma = "RD", mers = "RD",
  rosiglitazone_mi = c("IRR", "IRD"), crbsi = "IRD")

rows <- list()
set.seed(1)
for (dataset in names(cases)) for (measure in cases[[dataset]]) {
  d <- read.csv(file.path("data", "trials", paste0(dataset, ".csv")))
  size <- if (measure %in% c("IRR", "IRD")) "time_" else "n_"
  x <- as.matrix(d[c("events_treated", paste0(size, "treated"), "events_control", paste0(size, "control"))]) + 0
  statistic <- estimate(measure)
  b <- boot(x, statistic, R = resamples)
  left_out <- sapply(seq_len(nrow(x)), function(i) statistic(x, -i))
  ci <- boot.ci(b, type = c("perc", "bca"), L = mean(left_out) - left_out)
  rows[[length(rows) + 1]] <- data.frame(
    dataset, measure, resamples, estimate = b$t0, mean = mean(b$t), se = sd(b$t),
    percentile_low = ci$percent[4], percentile_high = ci$percent[5], bca_low = ci$bca[4], bca_high = ci$bca[5])
}
write.csv(do.call(rbind, rows), "tests/reference/bootstrap.csv", row.names = FALSE, quote = FALSE)
