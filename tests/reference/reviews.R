# 100 sparse meta-analyses, and what R gives for the methods of a review.
# From the top folder: Rscript tests/reference/reviews.R
suppressMessages(library(metafor))
set.seed(13)

one <- function(i) {
  repeat {
    k <- sample(5:14, 1)
    n1 <- round(exp(runif(k, 3, 6.5)))
    n0 <- round(n1 * sample(c(0.5, 1, 1), k, TRUE))
    baseline <- rnorm(k, runif(1, -5.5, -3.5), 0.6)
    a <- rbinom(k, n1, plogis(baseline + rnorm(1, 0, 0.6)))
    c <- rbinom(k, n0, plogis(baseline))
    if (sum(a + c > 0) >= 4 && any(a * c == 0) && sum(a) > 0 && sum(c) > 0) break
  }
  n <- n1 + n0
  m <- a + c
  some <- m > 0
  z <- a - m * n1 / n
  v <- n1 * n0 * m * (n - m) / (n^2 * (n - 1))
  harbord <- coef(summary(lm(I(z / sqrt(v)) ~ sqrt(v), subset = some)))[1, ]
  y <- escalc("OR", ai = a, n1i = n1, ci = c, n2i = n0)$yi
  peters <- coef(summary(lm(y ~ I(1 / n), weights = m * (n - m) / n, subset = some)))[2, ]
  arcsine <- regtest(rma(measure = "AS", ai = a, n1i = n1, ci = c, n2i = n0, method = "EE"), model = "lm")
  cells <- array(rbind(a, c, n1 - a, n0 - c), c(2, 2, k))
  exact <- sapply(c("two.sided", "less", "greater"),
                  function(side) mantelhaen.test(cells, exact = TRUE, alternative = side)$p.value)
  mh <- rma.mh(ai = a, n1i = n1, ci = c, n2i = n0, measure = "RR")
  growing <- cumul(rma.mh(ai = a, n1i = n1, ci = c, n2i = n0, measure = "RD"), order = n)
  spaced <- function(x) paste(signif(x, 10), collapse = " ")
  numbers <- c(
    harbord_coefficient = harbord[[1]], harbord_pvalue = harbord[[4]],
    peters_coefficient = peters[[1]], peters_pvalue = peters[[4]],
    arcsine_statistic = unname(arcsine$zval), arcsine_pvalue = unname(arcsine$pval), exact = exact,
    margin = pnorm((mh$beta[[1]] - log(1.3)) / mh$se),
    absolute = plogis(qlogis(0.02) + rma.mh(ai = a, n1i = n1, ci = c, n2i = n0, measure = "OR")$ci.ub) - 0.02)
  data.frame(a = spaced(a), n1 = spaced(n1), c = spaced(c), n0 = spaced(n0), t(signif(numbers, 10)),
             cumulative = spaced(growing$estimate))
}
rows <- suppressWarnings(do.call(rbind, lapply(1:100, one)))
write.csv(rows, "tests/reference/reviews.csv", row.names = FALSE, quote = FALSE)
