# Time one of R's methods on each meta-analysis of a CSV file: Rscript peers.R TASK FILE
# Each line of the output is one meta-analysis: the CPU seconds per fit, and then the answer.
arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[1]
counts <- read.csv(arguments[2])
names(counts) <- c("dataset", "a", "n1", "c", "n0", "x")
counts$id <- factor(ave(counts$a, counts$dataset, FUN = seq_along))
datasets <- split(counts, counts$dataset)

from_metafor <- function(fit) c(fit$beta, fit$se)
from_lme4 <- function(fit, term) c(lme4::fixef(fit)[term], sqrt(vcov(fit)[term, term]))
long <- function(d) with(d, data.frame(y = c(a, c), n = c(n1, n0), x = rep(1:0, each = nrow(d)), id = c(id, id)))

fit <- switch(task,
  mh = function(d) from_metafor(metafor::rma.mh(ai = d$a, n1i = d$n1, ci = d$c, n2i = d$n0, measure = "OR")),
  reml = function(d) from_metafor(metafor::rma(ai = d$a, n1i = d$n1, ci = d$c, n2i = d$n0, measure = "OR")),
  hypergeometric = function(d) {
    from_metafor(metafor::rma.glmm(ai = d$a, n1i = d$n1, ci = d$c, n2i = d$n0, measure = "OR", model = "CM.EL"))
  },
  "meta-regression" = function(d) {
    from_metafor(metafor::rma.glmm(ai = d$a, n1i = d$n1, ci = d$c, n2i = d$n0, mods = d$x, measure = "OR",
                                   model = "CM.EL"))
  },
  "fixed-baselines" = function(d) {
    from_metafor(metafor::rma.glmm(ai = d$a, n1i = d$n1, ci = d$c, n2i = d$n0, measure = "OR"))
  },
  binomial = function(d) {
    from_lme4(lme4::glmer(cbind(a, c) ~ offset(log(n1 / n0)) + (1 | id), d[d$a + d$c > 0, ], binomial,
                          control = control), 1)
  },
  regression = function(d) from_lme4(lme4::glmer(cbind(y, n - y) ~ x + (1 | id), long(d), binomial, nAGQ = 7), 2),
  exact = function(d) {
    test <- mantelhaen.test(array(with(d, rbind(a, c, n1 - a, n0 - c)), c(2, 2, nrow(d))), exact = TRUE)
    log(c(test$estimate, test$conf.int))
  },
  jags = function(d) {
    text <- "model {
      mu ~ dnorm(0, pow(2.82, -2)); tau ~ dnorm(0, 1) T(0, )
      for (i in 1:length(a)) { z[i] ~ dnorm(0, 1); a[i] ~ dhyper(n1[i], n0[i], m[i], exp(mu + tau * z[i])) }
    }"
    data <- with(d[d$a + d$c > 0, ], list(a = a, n1 = n1, n0 = n0, m = a + c))
    seed <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
    model <- rjags::jags.model(textConnection(text), data, seed, quiet = TRUE)
    draw <- function(n) as.numeric(rjags::coda.samples(model, "mu", n, progress.bar = "none")[[1]])
    mu <- draw(10000)
    while ((short <- 10000 / coda::effectiveSize(mu) - 1) > 0) mu <- c(mu, draw(ceiling(short * length(mu)) + 100))
    quantile(mu, c(0.5, 0.025, 0.975))
  },
  bootstrap = function(d) {
    terms <- with(d, cbind(a * (n0 - c), c * (n1 - a)) / (n1 + n0))
    resamples <- boot::boot(terms, function(x, i) log(sum(x[i, 1]) / sum(x[i, 2])), R = 1000)
    limits <- boot::boot.ci(resamples, type = c("norm", "perc", "bca"))
    c(limits$percent[4:5], limits$bca[4:5], diff(limits$normal[2:3]))
  })

# The first pass gives the answers, and warms R up. Only the slow fits are timed by it.
# A meta-analysis on which the fit stops with an error gets NaN, and is left out of the timing.
quietly <- function(x) suppressWarnings(suppressMessages(x))
cpu <- function(x) sum(system.time(quietly(x))[1:2])
if (task %in% c("hypergeometric", "meta-regression", "fixed-baselines")) {
  quietly(for (x in c("metafor", "lme4", "BiasedUrn", "numDeriv")) loadNamespace(x))
}
if (task == "jags") invisible(quietly(loadNamespace("rjags")))
set.seed(1)
# At lme4's default the Laplace fit can be off in the second decimal, so the answers use tighter settings.
if (task == "binomial") control <- lme4::glmerControl("bobyqa", optCtrl = list(rhoend = 1e-9), tolPwrss = 1e-13)
seconds <- cpu(answers <- lapply(datasets, function(d) tryCatch(fit(d), error = function(e) NaN)))
if (task == "binomial") control <- lme4::glmerControl()
fitted <- datasets[lengths(answers) > 1]
if (length(fitted) == 0) fit(datasets[[1]])  # Show the error.
if (length(datasets) > 1 && task != "jags") seconds <- min(replicate(3, cpu(lapply(fitted, fit))))
seconds <- seconds / length(fitted)
write.table(cbind(seconds, do.call(rbind, answers)), row.names = FALSE, col.names = FALSE, na = "nan")
