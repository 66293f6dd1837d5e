# A hundred sparse meta-analyses of eight studies, with what lme4, metafor and plain integration give
# for them. For tests/methods/likelihood/test_sparse_models.py. From the top folder, in a few minutes:
# Rscript tests/reference/sparse_models.R
suppressMessages({library(lme4); library(metafor)})
set.seed(1)
x <- c(-1.5, -1, -0.6, 0, 0.2, 0.7, 1.1, 1.6)
g <- factor(c("a", "b", "c", "a", "b", "c", "a", "b"))
control <- glmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-7), tolPwrss = 1e-11,
                        check.conv.grad = "ignore", check.conv.hess = "ignore", check.conv.singular = "ignore")
quiet <- function(fit) tryCatch(suppressWarnings(suppressMessages(fit)), error = function(e) NULL)

# The hypergeometric-normal log likelihood on a fine grid, at each study's mean effect and one tau.
z <- seq(-6, 6, by = 0.15)
likelihood <- function(d) {
  studies <- lapply(seq_len(nrow(d)), function(i) with(d[i, ], {
    y <- 0:(a + c)
    list(excess = y - a, ways = exp(dhyper(y, n1, n0, a + c, TRUE) - dhyper(a, n1, n0, a + c, TRUE)))
  }))
  function(mean, tau) sum(vapply(seq_along(studies), function(i) with(studies[[i]],
    log(sum(0.15 * dnorm(z) / (exp(pmin(outer(mean[i] + tau * z, excess), 600)) %*% ways)))), 0))
}
best <- function(f, X, offset = 0, taus = c(0.2, 1.5)) {
  minus <- function(p) -f(offset + X %*% p[-1], p[1])
  fits <- lapply(taus, function(tau) nlminb(c(tau, numeric(ncol(X))), minus, lower = -15, upper = 15))
  c(fits[[which.min(sapply(fits, `[[`, "objective"))]], minus = minus)
}

rows <- lapply(1:100, function(number) {
  n1 <- sample(20:150, 8); n0 <- round(n1 * sample(c(0.5, 1, 1), 8, TRUE))
  baseline <- rnorm(8, runif(1, -4, -2.6), 0.7)
  effect <- rnorm(8, rnorm(1, 0, 0.5) + rnorm(1, 0, 0.4) * x, sample(c(0, 0.7, 1.2), 1))
  d <- data.frame(a = rbinom(8, n1, plogis(baseline + effect / 2)), n1,
                  c = rbinom(8, n0, plogis(baseline - effect / 2)), n0, x, g, id = factor(1:8))
  out <- list(counts = paste(unlist(d[1:4]), collapse = " "))
  keep <- function(name, fit, term, variance = NULL) {
    found <- if (is.null(fit)) c(NA, NA, NA) else
      c(quiet(coef(summary(fit)))[term, 1:2], if (is.null(variance)) NA else VarCorr(fit)[[variance]][1])
    out[paste0(name, c("", "_se", "_tau2"))] <<- as.list(found)
  }
  some <- droplevels(subset(d, a + c > 0))

  f <- likelihood(some); one <- matrix(1, nrow(some))
  common <- function(X) {
    minus <- function(p) -f(X %*% p, 0)
    c(nlminb(numeric(ncol(X)), minus, lower = -25, upper = 25), minus = minus)
  }
  line <- common(cbind(1, some$x))
  out$exact_common <- line$par[2]
  out$exact_common_se <- sqrt(abs(MASS::ginv(optimHess(line$par, line$minus))[2, 2]))
  out$subgroups_common <- 2 * (common(one)$objective - common(model.matrix(~ 0 + g, some))$objective)
  null <- best(f, one); line <- best(f, cbind(1, some$x))
  out[c("exact_random", "exact_random_tau2")] <- list(line$par[3], line$par[1]^2)
  out$exact_random_se <- sqrt(abs(MASS::ginv(optimHess(line$par, line$minus))[3, 3]))
  out$exact_random_statistic <- 2 * (null$objective - line$objective)
  groups <- best(f, model.matrix(~ 0 + g, some))
  out[c("subgroups_random", "subgroups_random_tau2")] <- list(2 * (null$objective - groups$objective), groups$par[1]^2)
  upper <- function(drop, from) c(quiet(uniroot(function(v) drop(v) - qchisq(0.95, 1) / 2, from + c(0, 4), tol = 1e-5)$root), NA)[1]
  out$exact_random_high <- upper(function(b) best(f, one, b * some$x, 1)$objective - line$objective, line$par[3])
  out$tau2_high <- upper(function(tau) optimize(function(m) -f(m * one, tau), c(-9, 9))$objective - null$objective, abs(null$par[1]))^2

  keep("binomial_random", quiet(glmer(cbind(a, c) ~ x + offset(log(n1 / n0)) + (1 | id), some, binomial, nAGQ = 50, control = control)), "x", 1)
  keep("risk", quiet(glmer(cbind(a, n1 - a) ~ (1 | id), d, binomial, nAGQ = 50, control = control)), 1, 1)
  keep("rate", quiet(glmer(a ~ offset(log(n1)) + (1 | id), d, poisson, nAGQ = 50, control = control)), 1, 1)
  arms <- function(d) with(d, data.frame(y = c(a, c), n = c(n1, n0), t = rep(1:0, each = nrow(d)),
                                         half = rep(c(0.5, -0.5), each = nrow(d)), id, again = id))
  keep("fixed", quiet(glmer(cbind(y, n - y) ~ 0 + id + t + (0 + half | id), arms(some), binomial, nAGQ = 15, control = control)), "t", 1)
  keep("laplace", quiet(glmer(cbind(y, n - y) ~ t + (1 | id) + (0 + half | again), arms(d), binomial, control = control)), "t", "again")
  fit <- rma(ai = a, n1i = n1, ci = c, n2i = n0, data = d, measure = "OR", method = "DL")
  out[c("q_low", "q_high")] <- as.list(confint(fit, control = list(tol = 1e-9, tau2.max = 1000))$random[1, 2:3])
  as.data.frame(out)
})
table <- do.call(rbind, rows)
table[-1] <- signif(table[-1], 7)
write.csv(table, "tests/reference/sparse_models.csv", row.names = FALSE, quote = FALSE, na = "")
