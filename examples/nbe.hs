-- Normalisation by evaluation, with call by need, as an external machine for goibench.
--
--   ghc -O2 nbe.hs -o nbe
--   goibench corpus/strategies --machines exam --external 'nbe=./nbe'
--
-- To adapt it, keep `main`, and make `parse` and `render` convert to and from your own terms.
{-# LANGUAGE BangPatterns #-}

import Control.Exception (evaluate)
import Control.Monad (forM_)
import GHC.Clock (getMonotonicTimeNSec)
import System.IO (hFlush, stdout)

-- The fields are strict, so evaluating a term to its first constructor evaluates all of it.
data Term = Var !Int | Lam !Term | App !Term !Term

data Value = Closure !Term [Value] | Level !Int | Stuck !Value Value

eval :: [Value] -> Term -> Value
eval env (Var index) = env !! index
eval env (Lam body) = Closure body env
eval env (App f (Var index)) | a : _ <- drop index env = apply (eval env f) a
eval env (App f a) = apply (eval env f) (eval env a)

apply :: Value -> Value -> Value
apply (Closure body env) a = eval (a : env) body
apply stuck a = Stuck stuck a

readBack :: Int -> Value -> Term
readBack !depth (Level level) = Var (depth - level - 1)
readBack depth (Closure body env) = Lam (readBack (depth + 1) (eval (Level depth : env) body))
readBack depth (Stuck f a) = App (readBack depth f) (readBack depth a)

-- Returns the term at the start of the bits, and the bits after it.
parse :: String -> (Term, String)
parse ('0' : '0' : bits) | (!body, rest) <- parse bits = (Lam body, rest)
parse ('0' : '1' : bits) | (!f, more) <- parse bits, (!a, rest) <- parse more = (App f a, rest)
parse bits | (ones, rest) <- span (== '1') bits = (Var (length ones - 1), drop 1 rest)

render :: Term -> ShowS
render (Var index) = showString (replicate (index + 1) '1') . showChar '0'
render (Lam body) = showString "00" . render body
render (App f a) = showString "01" . render f . render a

main :: IO ()
main = do
  let send line = putStrLn line >> hFlush stdout
  send "goibench 1 strong"
  requests <- lines <$> getContents
  forM_ requests $ \bits -> do
    term <- evaluate (fst (parse bits))
    start <- getMonotonicTimeNSec
    normal <- evaluate (readBack 0 (eval [] term))
    end <- getMonotonicTimeNSec
    send (render normal (" time_ns=" ++ show (end - start)))
